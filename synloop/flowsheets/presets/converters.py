"""Converters: beds in series with coolers, quench gas and an exchanger; or one bed cooled by its own feed."""

from typing import Any, ClassVar

from synloop.engine.solution import Solution
from synloop.flowsheets.plant import Link, Plant
from synloop.flowsheets.sheet import PlantSheet
from synloop.models.results import Peak, Reading
from synloop.reports import views
from synloop.reports.outcome import Table

FEED = "feed.temperature"
_USUAL_PREHEAT = 150.0
"""K by which a converter heats its own feed, as a first guess."""


def one_feed(spec: Any) -> Plant:
    """A plant with the case's [feed] and [catalyst], and no units yet."""
    catalysts = {"catalyst": spec.catalyst} if hasattr(spec, "catalyst") else {}
    prefixes = {"stream.feed": "feed", "catalyst.catalyst": "catalyst"}
    return Plant(spec, {"feed": spec.feed}, catalysts, prefixes=prefixes, is_lenient=True)


def add_bed(plant: Plant, prefix: str, inlet: str, outlet: str, **more: Any) -> None:
    """A bed with the size, particles and activity of that section of the case."""
    keys = dict(plant.spec.packings[prefix]) | {"inlet_temperature": None, "quench": None, "space_velocity": None}
    label = prefix.replace(".", " ") if "." in prefix else f"the {prefix}"
    keys |= {"type": "bed", "catalyst": "catalyst", "inlet": inlet, "outlet": outlet}
    plant.add(prefix.replace(".", "_"), label, prefix, **keys, **more)


def free_the_feed(plant: Plant, feed: str) -> Link:
    """The temperature of the converter's feed, which is the input `feed` or follows from the top temperature."""
    spec, top = plant.spec, f"{next(iter(plant.spec.packings))}.inlet_temperature"
    plant.source = feed
    if feed not in spec.inputs and (getattr(spec, "converter", None) or spec.exchanger):
        plant.swaps[top], plant.guesses[feed] = feed, Link(lambda given: max(given[top] - _USUAL_PREHEAT, 400.0))
    return Link.to(feed if feed in spec.inputs or feed in plant.guesses else top)


def add_converter(plant: Plant, gas: str, outlet: str) -> None:
    if getattr(plant.spec, "converter", None):
        plant.tops["converter.tube_outlet_temperature"] = "converter.inlet_temperature"
        add_bed(plant, "converter", "bed_in", outlet, tube_inlet=gas, tube_outlet="bed_in")
    else:
        _add_beds(plant, gas, outlet)


def _add_beds(plant: Plant, gas: str, outlet: str) -> None:
    """Ahead of each bed the quench gas joins first, and then a heater brings the gas to the inlet temperature."""
    spec, last = plant.spec, len(plant.spec.bed)
    quenches = {
        f"quench_{n}": Link.to(f"bed.{n}.quench") for n, bed in enumerate(spec.bed, 1) if bed.quench is not None
    }
    if quenches:
        plant.add(
            "splitter", "the splitter", type="splitter", inlet=gas, outlets=["main", *quenches], fraction=quenches
        )
        gas = "main"
    if spec.exchanger:
        ports = {"cold_inlet": gas, "cold_outlet": "preheated", "hot_inlet": f"bed_{last}_out", "hot_outlet": outlet}
        plant.add("exchanger", "the exchanger", "exchanger", type="exchanger", **ports, **dict(spec.exchanger))
        gas = "preheated"
    for n, bed in enumerate(spec.bed, 1):
        if bed.quench is not None:
            plant.add(f"mixer_{n}", f"quench {n}", type="mixer", inlets=[gas, f"quench_{n}"], outlet=f"quenched_{n}")
            gas = f"quenched_{n}"
        if bed.inlet_temperature is not None and (n > 1 or (spec.has_feed_temperature and not spec.exchanger)):
            keys = {"inlet": gas, "outlet": f"bed_{n}_in", "temperature": Link.to(f"bed.{n}.inlet_temperature")}
            plant.add(f"heater_{n}", f"cooler {n}" if n > 1 else "the preheater", type="heater", **keys)
            gas = f"bed_{n}_in"
        add_bed(plant, f"bed.{n}", gas, gas := outlet if n == last and not spec.exchanger else f"bed_{n}_out")


def name_converter(assembly: Any, inlet: str, outlet: str) -> None:
    """The results of the beds between two streams. Conversions add up from bed to bed, on the whole feed."""
    from synloop.models.units.bed_results import formed

    results, readings, lines, stages = assembly.results, assembly.readings, assembly.lines, assembly.site.stages
    chemistry = assembly.spec.chemistry
    fed, converted = lines[inlet].flows[chemistry.reactant] + 1e-100, 0.0
    if "exchanger" in assembly.plant.units:
        results["exchanger.duty"] = readings["exchanger.duty"]
        results["exchanger.outlet_temperature"] = Reading(lines["preheated"].temperature, "K")
    for name, stage in stages.items():
        if (duty := readings.get(f"unit.heater_{name.removeprefix('bed.')}.duty")) is not None:
            results[f"{name}.duty"] = duty
        stage.profiles["conversion"] = "", [converted - made / fed for made in formed(stage.block, chemistry.reactant)]
        converted = stage.profiles["conversion"][1][-1]
        readings[f"{name}.conversion"] = Reading(converted)
        assembly.publish(name, "production", "tube_outlet_temperature")
    results["conversion"] = Reading(converted)
    results["production"] = Reading(sum(readings[f"{name}.production"].expression for name in stages), "kg/s")
    results["max_temperature"] = Peak(tuple(stages))
    results["pressure_drop"] = Reading(lines[inlet].pressure - lines[outlet].pressure, "Pa")
    results["catalyst_volume"] = Reading(sum(readings[f"{name}.volume"].expression for name in stages), "m^3")


class Converter(PlantSheet):
    """A converter with its feed."""

    summary: ClassVar[tuple[str, ...]] = ("conversion", "production", "max_temperature", FEED, "outlet.temperature")

    @classmethod
    def layout(cls, spec: Any) -> Plant:
        plant = one_feed(spec)
        if (temperature := free_the_feed(plant, FEED)).source != FEED:
            plant.links[FEED] = temperature
        add_converter(plant, "feed", "outlet")
        return plant

    @classmethod
    def name_results(cls, assembly: Any) -> None:
        name_converter(assembly, "feed", "outlet")
        assembly.name_stream("outlet", "outlet")
        assembly.name_stream("feed", "feed")

    @property
    def headline(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.summary

    def stream_labels(self) -> dict[str, str]:
        return {"feed": "feed", **self.converter_labels(), "outlet": "outlet"}

    def converter_labels(self) -> dict[str, str]:
        labels = {"preheated": "preheated"} if "exchanger" in self.plant.units else {}
        for name in (name for name in self.stages if name.startswith("bed.")):
            (inlet, outlet), label = self.plant.units[name.replace(".", "_")].paths()[0], name.replace(".", " ")
            labels |= {f"{label} in": inlet, f"{label} out": outlet}
        return labels | ({"bed in": "bed_in"} if "converter" in self.stages else {})

    def absent(self, solution: Solution) -> set[str]:
        """A gas with none of the reactant has no conversion of it."""
        if solution[f"{next(iter(self.stages))}.reactant_fraction"] > 1e-14:
            return set()
        return {"conversion", *(f"{name}.conversion" for name in self.stages)}

    def profile_column(self, stage: str, profile: str) -> str:
        return profile if stage.startswith("bed.") else f"{stage}.{profile}"

    def tables(self, solution: Solution) -> list[Table]:
        names = [
            *self.headline,
            f"outlet.y.{self.spec.chemistry.product}",
            *["pressure_drop"] * views.has_friction(self),
        ]
        beds = [views.bed_table(solution)] if len(self.stages) > 1 else []
        return [views.value_table("Results", solution, dict.fromkeys(names)), *beds, views.stream_table(solution)]


class Autothermal(Converter):
    summary = (*Converter.summary, "converter.inlet_temperature", "converter.hot_spot_position", "converter.duty")
