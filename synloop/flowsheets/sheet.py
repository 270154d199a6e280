"""A plant as the engine and the studies see it. A preset's subclass gives it a layout and names of its own."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

from synloop.engine.model import Model, Tear
from synloop.engine.sheet import Network
from synloop.engine.simulator import PlantSimulator
from synloop.engine.solution import Solution
from synloop.engine.stored import kept
from synloop.engine.system import System
from synloop.flowsheets import checks
from synloop.flowsheets.feeds import is_by_mass
from synloop.flowsheets.keys import key_of
from synloop.flowsheets.plant import Plant
from synloop.models.results import Peak, Reading
from synloop.models.units import Bed
from synloop.models.units.base import Solved, Unit
from synloop.reports import views
from synloop.reports.outcome import Drawing, Edge, Node, Table


class PlantSheet(Network):
    def __init__(self, spec: Any, model: Model, wet: frozenset[str]) -> None:
        super().__init__(spec, model)
        self.wet, self._model = wet, model
        self.plant = plant = self.layout(spec)
        self.swaps, self.labels = plant.swaps, self.stream_labels()
        feeds = {f"{plant.prefix(f'stream.{name}')}.flow": feed for name, feed in plant.feeds.items()}
        self._catalysts: dict[str, tuple[str, Any]] = {}
        self._flows = {name: 100.0 if is_by_mass(feed) else 1.0 for name, feed in feeds.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.spec, self._model, self.wet)

    @classmethod
    def layout(cls, spec: Any) -> Plant:
        return Plant(spec, spec.stream, spec.catalyst, spec.unit)

    @classmethod
    def name_results(cls, assembly: Any) -> None:
        plant, results = assembly.plant, assembly.results
        for name in plant.network.unit_order:
            assembly.publish(f"unit.{name}")
        for name in plant.network.order:
            assembly.name_stream(f"stream.{name}", name)
            results[f"stream.{name}.vapor_fraction"] = Reading(assembly.lines[name].vapor_fraction)
        totals = {"catalyst_volume": "volume", "power": "power"}
        if len({block.chemistry.product for *_, block in assembly.site.catalysts.values()}) == 1:
            totals["production"] = "production"
        for total, key in totals.items():
            if terms := [results[f"unit.{name}.{key}"] for name in plant.units if f"unit.{name}.{key}" in results]:
                results[total] = Reading(sum(term.expression for term in terms), terms[0].unit)
        if assembly.site.stages:
            results["max_temperature"] = Peak(tuple(assembly.site.stages))

    @classmethod
    def simulator(cls, spec: Any) -> PlantSimulator:
        return PlantSimulator(spec, partial(cls.system, spec), cls.layout(spec).likely_wet())

    @classmethod
    def system(cls, spec: Any, elements: int, wet: frozenset[str]) -> System:
        model = kept(key_of(spec, cls, elements, wet), lambda: cls._compiler(spec, elements, wet).model)
        inputs = spec.inputs  # a kept model was compiled with other numbers
        model.initial[[model.slots[name] for name in inputs]] = list(inputs.values())
        model.initial[model.pressures] = max((p for p in inputs.values() if p.unit == "Pa"), default=1e5)
        return System(model, cls(spec, model, wet))

    @classmethod
    def _compiler(cls, spec: Any, elements: int, wet: frozenset[str]) -> Any:
        from synloop.flowsheets.assembly import Assembly
        from synloop.flowsheets.compiler import Compiler

        return Compiler(Assembly(cls.layout(spec), elements, wet, cls.name_results))

    def on_mesh(self, elements: int) -> System:
        return self.system(self.spec, elements, self.wet)

    def export(self, solution: Solution) -> Any:
        return self._compiler(self.spec, self._model.elements, self.wet).export(solution)

    @cached_property
    def headline(self) -> tuple[str, ...]:  # type: ignore[override]
        products = [
            f"stream.{name}.{key}" for name in self.plant.network.products[:4] for key in ("mass_flow", "temperature")
        ]
        return tuple(name for name in ("production", "max_temperature", "power", *products) if name in self.results)

    def stream_labels(self) -> dict[str, str]:
        return {name: name for name in self.plant.network.order}

    def value(self, name: str, given: Mapping[str, float]) -> float:
        return float(self.plant.value(name, given))

    def input_behind(self, name: str) -> str:
        """What the case calls a unit's key."""
        return self.plant.links[name].source or name if name in self.plant.links else name

    def flow_scale(self, given: Mapping[str, float]) -> float:
        return sum(self.plant.value(name, given) * factor for name, factor in self._flows.items())

    def first_guess(self, freed: str, given: Mapping[str, float]) -> float:
        guess = self.plant.guesses.get(freed)
        return float(guess.formula(given)) if guess else super().first_guess(freed, given)

    def solved(self, name: str, solution: Solution) -> Solved:
        return Solved(self.plant.units[name], solution, *self._titles[name])

    @cached_property
    def _titles(self) -> dict[str, tuple[str, str]]:
        return {name: (self.plant.prefix(f"unit.{name}"), self.plant.label(name)) for name in self.plant.units}

    def catalyst_of(self, stage: str) -> tuple[str, Any]:
        """The first part of the dotted names of a bed's catalyst, and its section."""
        if stage not in self._catalysts:
            bed = self.plant.units[self.stages[stage].unit.removeprefix("unit.")]
            assert isinstance(bed, Bed)
            self._catalysts[stage] = self.plant.prefix(f"catalyst.{bed.catalyst}"), self.plant.catalysts[bed.catalyst]
        return self._catalysts[stage]

    def start(self, unit: str, solution: Solution) -> Mapping[str, float]:
        name = unit.removeprefix("unit.")
        return self.plant.units[name].start(self.solved(name, solution)) if name != unit else {}

    def trouble(self, units: tuple[str, ...]) -> str:
        names = [name.removeprefix("unit.") for name in units if name.startswith("unit.")]
        if not names:
            return f"The state of {' and '.join(units)} was not found. Check its temperature and its pressure."
        labels = " and ".join(map(self.plant.label, names[:4]))
        return f"The equations of {labels} did not converge. {self.plant.units[names[0]].trouble}"

    def dead_end(self, cut: Tear | str, last: Solution | None, cause: str) -> str:
        if isinstance(cut, str):
            freed = self.swaps.get(cut, "feed temperature")
            return f"No {freed} was found that gives this {cut}. Give {freed} instead. {cause}".strip()
        if cut.kind == "heat":
            return f"The recycle of heat at the stream '{cut.stream}' has no steady state. {cause}".strip()
        return f"The recycle '{cut.stream}' has no steady state{checks.accumulation(self, cut, last)} {cause}".strip()

    @cached_property
    def _with_absences(self) -> list[str]:
        return [name for name, unit in self.plant.units.items() if type(unit).absent is not Unit.absent]

    def absent(self, solution: Solution) -> set[str]:
        units = [self.solved(name, solution) for name in self._with_absences]
        return {f"{solved.prefix}.{key}" for solved in units for key in solved.unit.absent(solved)}

    @cached_property
    def _with_warnings(self) -> dict[type[Unit], list[tuple[str, str]]]:
        """By type, the units that can have any, each with its first inlet."""
        by_type: dict[type[Unit], list[tuple[str, str]]] = {}
        for name in self.plant.network.unit_order:
            kind, inlets = type(self.plant.units[name]), list(self.plant.units[name].taken())
            if inlets and any({"warnings", "warnings_of_all"} & vars(c).keys() for c in kind.mro() if c is not Unit):
                by_type.setdefault(kind, []).append((name, inlets[0]))
        return by_type

    def warnings(self, solution: Solution) -> list[str]:
        of_units, flowing = list[str](), solution.flowing
        for kind, members in self._with_warnings.items():
            if units := [self.solved(name, solution) for name, inlet in members if inlet in flowing]:
                of_units += kind.warnings_of_all(units)
        return [*checks.mesh(solution), *of_units, *checks.phases(solution), *checks.properties(solution)]

    def profile_frame(self, solution: Solution) -> Any:
        return views.profile_frame(solution)

    def profile_units(self) -> dict[str, str]:
        return views.profile_units(self)

    def profile_column(self, stage: str, profile: str) -> str:
        return profile

    def tables(self, solution: Solution) -> list[Table]:
        units = [self.solved(name, solution) for name in self.plant.network.unit_order]
        summary = views.value_table("Results", solution, self.headline)
        return [summary, *views.unit_tables(units), views.stream_table(solution, brief=True, phases=True)]

    def figures(self, solution: Solution, measured: views.Measured) -> dict[str, Any]:
        return views.figures(solution, measured)

    def drawing(self) -> Drawing:
        plant, network = self.plant, self.plant.network
        titles = {name: plant.labels.get(name, name).removeprefix("the ") for name in network.unit_order}
        nodes = [Node(f"stream.{name}", name, "feed") for name in network.feeds]
        nodes += [
            Node(title, title, plant.units[name].kind.replace("equilibrium", "reactor"))
            for name, title in titles.items()
        ]
        nodes += [Node(f"stream.{name}", name, "product") for name in network.products]
        edges = []
        for name in network.order:
            maker, taker = network.maker[name], network.taker.get(name)
            source, target = (titles[unit] if unit else f"stream.{name}" for unit in (maker, taker))
            ports = plant.units[maker].made()[name] if maker else "", plant.units[taker].taken()[name] if taker else ""
            edges.append(Edge(source, target, name if maker and taker and not plant.labels else "", *ports))
        return Drawing(nodes, edges)
