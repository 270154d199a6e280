"""From a Pyomo model to a compiled one, and back."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import MonomialTermExpression
from pyomo.environ import Constraint, Param, Suffix, Var, value

from synloop.engine.model import LOAD, Limit, Model, Phases, Stage, Step, Storage, StreamKind, Tear
from synloop.engine.ordering import Ordering
from synloop.engine.solution import Solution
from synloop.flowsheets.assembly import Assembly
from synloop.models.marching import by_node, course_of, first_element
from synloop.models.results import Peak, Reading
from synloop.models.scaling import bounds_of, typical_sizes
from synloop.numerics.functions import incidence
from synloop.properties.gas import GasStateData
from synloop.solver.graph import Graph


def leaves_of(block: Any) -> list[Any]:
    """Its variables and mutable parameters."""
    parameters = (item for p in block.component_objects(Param) if p.mutable for item in p.values())
    return [*block.component_data_objects(Var), *parameters]


def compile_model(
    graph: Graph,
    constraints: list[Any],
    inputs: Mapping[str, Any],
    results: Mapping[str, Reading | Peak],
    details: Mapping[str, Reading | Peak],
    columns: Mapping[Any, Iterable[Any]],
) -> Model:
    """The graph knows every leaf already. `columns` are further expressions, by the key to keep them under."""
    named = {"results": results, "details": details}
    readings = {key: [r.expression for r in items.values() if isinstance(r, Reading)] for key, items in named.items()}
    translated: dict[Any, Any] = {"residuals": graph.residuals(constraints)}
    translated |= {key: graph.translate(items) for key, items in {"errors": [], **readings, **columns}.items()}
    lower, upper = bounds_of(graph.leaves)
    size, size_with_flow = typical_sizes(graph.leaves, 0.0), typical_sizes(graph.leaves, 1.0)
    if graph.aliases:  # a variable has the bounds and the size of all that it stands for
        twins, slots = zip(*graph.aliases, strict=True)
        np.maximum.at(lower, list(slots), bounds_of(twins)[0])
        np.minimum.at(upper, list(slots), bounds_of(twins)[1])
        np.maximum.at(size, list(slots), typical_sizes(twins, 0.0))
    used = set(incidence(translated["residuals"], graph.symbols)[1].tolist())
    bare = {
        key: {n: Reading(None, r.unit) if isinstance(r, Reading) else r for n, r in items.items()}
        for key, items in named.items()
    }
    return Model(
        graph.symbols,
        translated,
        graph.read(),
        lower,
        upper,
        size,
        (size_with_flow - size).clip(0.0),
        np.array(
            [k for k, leaf in enumerate(graph.leaves) if k in used and leaf.is_variable_type() and not leaf.fixed]
        ),
        {name: graph.index(variable) for name, variable in inputs.items()},
        bare["results"],
        bare["details"],
    )


def export(model: Any, graph: Graph, constraints: list[Any], solution: Solution) -> Any:
    """The Pyomo model at a solution of its compiled form, with scaling factors."""
    system, w = solution.system, solution.w
    square, sizes = system.square(solution.given), system.sizes(solution.given, w)
    graph.write(w)
    for name, slot in system.slots.items():
        graph.leaves[slot].fixed = name in solution.given
    for block in model.block_data_objects():
        if isinstance(block, GasStateData):
            block.chooses_phase = False
    model.scaling_factor = scales = Suffix(direction=Suffix.EXPORT)
    items = (*(graph.leaves[slot] for slot in square.unknowns), *constraints)
    for item, size in zip(items, (*sizes.tolist(), *(abs(square.newton.jacobian(w)) @ sizes).tolist()), strict=True):
        scales[item] = 1 / size
    return model


class Compiler:
    """Compiles a plant, with the steps by which the engine starts it.

    An equation between two variables is not compiled: both get one slot.
    """

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, self._site, self._plant = assembly, assembly.site, assembly.plant
        self._cuts = {self._plant.tops.get(cut.name, cut.name): cut for cut in self._site.cuts}
        self._inputs = dict(assembly.inputs)
        for name in self._plant.swaps:  # what is given is then a unit's own variable
            self._inputs[name] = self._cuts[name].top if name in self._cuts else self._site.variables["case"][name]
        beds = [stage.block for stage in self._site.stages.values()]
        self._inner_rows = [[*(c for node in by_node(bed, Constraint) for c in node), *bed.at_inlet] for bed in beds]
        inner = [leaf for bed in beds for node in by_node(bed, Var) for leaf in node]
        inner += [item for bed in beds for item in (*bed.start.values(), *bed.width.values())]
        inner += [store.variable for store in self._site.stores if store.stage]

        self._owner = {
            id(leaf): number
            for number, blocks in enumerate(assembly.owners.values())
            for block in blocks
            for leaf in block.component_data_objects(Var)
        }
        self._rows, self._row_owner, self._joins = self._without_aliases({id(leaf) for leaf in inner})
        outer = {id(leaf): leaf for leaf in leaves_of(assembly.model)}
        for leaf in (*inner, *(twin for twin, _, _ in self._joins)):
            del outer[id(leaf)]
        self.graph = graph = Graph([*outer.values(), *inner])
        self._shared = len(outer)
        for twin, original, _ in self._joins:
            graph.alias(twin, original)
        self.model = self._compile()

    def export(self, solution: Solution) -> Any:
        """The IDAES model at a solution, with `inputs` and `results` by dotted name."""
        assembly = self._assembly
        assembly.connect()
        model = export(assembly.model, self.graph, self._rows, solution)
        for twin, _, constraint in self._joins:
            size = max(abs(twin.value), typical_sizes([twin], solution.sheet.flow_scale(solution.given))[0])
            model.scaling_factor[twin] = model.scaling_factor[constraint] = 1 / size
        model.inputs = {name: self._inputs[name] for name in assembly.spec.inputs}
        model.results = {name: r.expression for name, r in assembly.results.items() if isinstance(r, Reading)}
        return model

    def _without_aliases(self, inner: set[int]) -> tuple[list[Any], list[int], list[tuple[Any, Any, Any]]]:
        """The constraints to compile and their owners; and each other one, with its twin and what that stands for."""
        kept = inner | {id(cut.top) for cut in self._site.cuts} | {id(item) for item in self._inputs.values()}
        inner_rows = {id(row) for rows in self._inner_rows for row in rows}
        rows, owners, joins = [], [], dict[int, tuple[Any, Any, Any]]()

        def original(variable: Any) -> Any:
            while id(variable) in joins:
                variable = joins[id(variable)][1]
            return variable

        for number, blocks in enumerate(self._assembly.owners.values()):
            for row in (row for block in blocks for row in block.component_data_objects(Constraint, active=True)):
                sides = [] if id(row) in inner_rows else [_variable_in(side) for side in row.expr.args]
                for twin, other in (sides, sides[::-1]) if sides and None not in map(_identity, sides) else ():
                    is_own = self._owner.get(id(twin)) == number and not twin.fixed
                    if is_own and id(twin) not in kept and id(twin) not in joins and original(other) is not twin:
                        joins[id(twin)] = twin, other, row
                        break
                else:
                    rows.append(row)
                    owners.append(number)
        return rows, owners, [(twin, original(twin), row) for twin, _, row in joins.values()]

    def _compile(self) -> Model:
        assembly, site, graph = self._assembly, self._site, self.graph
        beds = {name: stage.block for name, stage in site.stages.items()}
        errors = [
            error for bed in beds.values() for element in range(site.elements) for error in bed.mesh_errors(element)
        ]
        columns: dict[Any, Any] = {
            "errors": errors,
            "streams": [item for line in site.lines.values() for item in _stream_row(line)],
            "limits": [margin for _, margin, _, _ in site.limits],
            "targets": site.enthalpies.values(),
            "levels": [store.level for store in site.stores],
            "rates": [store.rate for store in site.stores],
            "wave_errors": site.wave_errors,
            "circulations": site.circulations.values(),
        }
        columns |= {(name, key): items for name, s in site.stages.items() for key, (_, items) in s.profiles.items()}
        details = {name: reading for name, reading in site.readings.items() if name not in assembly.results}
        model = compile_model(graph, self._rows, self._inputs, assembly.results, details, columns)
        model.elements, model.shared, model.least_flow = site.elements, self._shared, graph.index(site.least_flow)
        model.limits = [Limit(unit, message, values) for unit, _, message, values in site.limits]
        model.variables = {u: {n: graph.index(v) for n, v in named.items()} for u, named in site.variables.items()}
        model.pressures = [graph.index(line.block.pressure) for line in site.lines.values()]
        model.storage = self._storage()

        number, first = {id(row): k for k, row in enumerate(self._rows)}, 0
        for name, stage in site.stages.items():
            count = site.elements * len(stage.block.differentials)
            model.stages[name] = Stage(
                stage.unit,
                {key: unit for key, (unit, _) in stage.profiles.items()},
                course_of(stage.block, graph, stage.label),
                np.array([number[id(row)] for row in first_element(stage.block)]),
                np.arange(first, first + count).reshape(site.elements, -1),
            )
            first += count
        insides = {
            name: ([number[id(row)] for row in rows], stage.course.grid.nodes.ravel().tolist())
            for (name, stage), rows in zip(model.stages.items(), self._inner_rows, strict=True)
        }
        self._order(model, insides)
        return model

    def _storage(self) -> Storage:
        site, beds = self._site, dict[str, list[int]]()
        for row, store in enumerate(site.stores):
            if store.stage:
                beds.setdefault(store.stage, []).append(row)
        floating = [self._plant.pressures_around(name.removeprefix("unit.")) for name in site.circulations]
        slots = [self.graph.index(store.variable) for store in site.stores]
        return Storage(slots, beds, list(dict.fromkeys(site.lacking)), list(dict.fromkeys(site.estimated)), floating)

    def _order(self, model: Model, insides: dict[str, tuple[list[int], list[int]]]) -> None:
        assembly, graph, plant, lines = self._assembly, self.graph, self._plant, self._site.lines
        owners, uses = list(assembly.owners), [list[int]() for _ in self._rows]
        for row, slot in zip(*(a.tolist() for a in incidence(model.columns["residuals"], model.symbols)), strict=True):
            uses[row].append(slot)
        slot_owner = np.array([-1 if getattr(x, "fixed", True) else self._owner.get(id(x), -1) for x in graph.leaves])
        for cut in (cut for cut in self._cuts.values() if cut.is_needed):
            top, trim = graph.index(cut.top), graph.index(cut.trim)
            slot_owner[trim], slot_owner[top] = slot_owner[top], -1
        labels = [plant.label(name[5:]) if name.startswith("unit.") else name for name in owners]
        ordering = Ordering(uses, self._row_owner, slot_owner, labels, insides)
        self._cut_heat(model, ordering)

        lagged: dict[int, set[int]] = {}
        if assembly.returns:
            model.slots[LOAD] = graph.index(assembly.model.fs.extra_load)
        for stream, (flow, gain) in assembly.returns.items():
            tear = Tear(f"recycle.{stream}.flow", f"recycle.{stream}.gain", stream, "matter")
            model.tears.append(replace(tear, loop=plant.network.loops[stream]))
            model.slots |= {tear.top: graph.index(flow), tear.slack: graph.index(gain)}
            line = lines[stream]
            seen = graph.translate([*_stream_row(line), line.enthalpy])
            taker = owners.index(f"unit.{plant.network.taker[stream]}")
            lagged.setdefault(taker, set()).update(incidence(seen, model.symbols)[1].tolist())
        blocks, model.is_cyclic = ordering.blocks(lagged)

        phases, copies = self._phases(model), self._copies()
        for block in blocks:
            unknowns = set(block.unknowns)
            left = [] if block.stage else [_variable_in(self._rows[row].expr.args[0]) for row in block.rows]
            slots = [graph.index(v) if v is not None and graph.index(v) in unknowns else -1 for v in left]
            own = [phases[slot] for slot in block.unknowns if slot in phases]
            model.steps.append(
                Step(
                    tuple(owners[number] for number in block.units),
                    np.array(block.rows),
                    np.array(block.unknowns),
                    np.array([slot if slot not in slots[:k] else -1 for k, slot in enumerate(slots)], np.intp),
                    sorted(((slot, copies[slot][1]) for slot in unknowns & copies.keys()), key=lambda c: copies[c[0]]),
                    [p if p.temperature in unknowns else replace(p, enthalpy=None) for p in own],
                    block.stage,
                )
            )

    def _cut_heat(self, model: Model, ordering: Ordering) -> None:
        """Countercurrent tubes are cut already. Cut at each bed whose inlet its own heat still reaches."""
        graph, plant = self.graph, self._plant
        blocks = [line.block for line in self._site.lines.values()]
        matter = {graph.index(v) for b in blocks for v in (b.flow_mol, b.pressure, *b.mole_frac_comp.values())}
        slots = {name: (graph.index(cut.top), graph.index(cut.trim)) for name, cut in self._cuts.items()}
        for name, cut in sorted(self._cuts.items(), key=lambda item: plant.network.order.index(item[1].stream)):
            beds = ordering.heated_by(*slots[name], matter)
            if beds and not cut.is_needed:
                ordering.hold(*slots[name])
            if beds or cut.is_needed:
                source = (plant.source or self._feed_temperature(cut.stream)) if not model.tears else None
                model.tears.append(Tear(name, f"trim.{name}", cut.stream, "heat", tuple(beds), cut.hot, source))
                model.slots |= dict(zip((name, f"trim.{name}"), slots[name], strict=True))

    def _feed_temperature(self, stream: str) -> str | None:
        """The nearest input upstream that sets a temperature."""
        plant, seen = self._plant, [stream]
        for here in seen:
            if (name := plant.given_temperature(here)) in self._inputs:
                return name
            seen += [source for source in plant.network.sources[here] if source not in seen]
        return None

    def _phases(self, model: Model) -> dict[int, Phases]:
        """Those of every fluid outside the beds, by the slot of its first unknown. The streams get their kinds."""
        graph, site, found = self.graph, self._site, {}
        targets = {name: row for row, name in enumerate(site.enthalpies)}

        def phases(amounts: Any, block: Any, unknowns: list[Any], target: int | None = None) -> Phases:
            slots = [np.array([graph.index(variable) for variable in items]) for items in (amounts.values(), unknowns)]
            made = Phases(slots[0], graph.index(block.temperature), graph.index(block.pressure), slots[1], target)
            found[int(made.unknowns[0])] = made
            return made

        for name, line in site.lines.items():
            own = (
                phases(line.block.mole_frac_comp, line.block, line.unknowns, targets.get(name))
                if line.unknowns
                else None
            )
            maker = site.inner[name][0] if name in site.inner else f"unit.{self._plant.network.maker[name]}"
            model.streams[name] = StreamKind(self._assembly.treatments.get(name, "held"), maker, own)
        for block in self._assembly.model.block_data_objects():
            if isinstance(block, GasStateData):
                phases(block.flow_mol_comp, block, [block.compress_fact])
        return found

    def _copies(self) -> dict[int, tuple[int, int]]:
        """For each variable of a stream, its place in the order of flow and the slot of the same in an inlet."""
        network, site, found = self._plant.network, self._site, dict[int, tuple[int, int]]()
        for place, (name, line) in enumerate(site.lines.items()):
            sources = [site.inner[name][1].name] if name in site.inner else network.sources[name]
            for source in [source for source in sources if source not in network.returns][:1]:
                pairs = zip(*(_state_variables(stream.block) for stream in (line, site.lines[source])), strict=True)
                for own, its in pairs:
                    found.setdefault(self.graph.index(own), (place, self.graph.index(its)))
        return found


def _stream_row(line: Any) -> list[Any]:
    state = line.equilibrium.vapor or line.equilibrium.liquid
    return [
        line.temperature,
        line.pressure,
        line.molar_flow,
        line.vapor_fraction,
        state.compressibility,
        *line.y.values(),
    ]


def _state_variables(block: Any) -> list[Any]:
    return [block.flow_mol, block.temperature, block.pressure, *block.mole_frac_comp.values()]


def _variable_in(side: Any) -> Any:
    """The variable that is the whole of an expression but for its units, or None."""
    if isinstance(side, MonomialTermExpression) and value(side.args[0]) == 1:
        return side.args[1]
    return side if hasattr(side, "is_variable_type") and side.is_variable_type() else None


def _identity(item: Any) -> int | None:
    return None if item is None else id(item)
