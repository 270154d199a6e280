"""Whether the one phase of a state block is what its stream really is, in a flowsheet that a user has built."""

import logging
from collections.abc import Iterator
from typing import Any

from idaes.core import FlowsheetBlockData, UnitModelBlockData
from pyomo.environ import Block, value
from pyomo.network import Arc

from synloop.constants import R
from synloop.errors import InputError, SolveError
from synloop.properties.flash.isothermal import Equilibrium, isothermal_flash
from synloop.properties.fluid import State
from synloop.quantities.units import kelvin, pascal

_log = logging.getLogger("synloop.properties")

_TOLERANCE = 2.0
"""K: the enthalpy that one phase may be off by, over its heat capacity."""
_SATURATED = 1e-6
"""The difference in Gibbs energy over RT within which the liquid and the vapour root are equally stable."""
_TRICKLE = 1e-5
"""The share of a separator's feed below which a stream is the remnant of an absent phase."""


def better_root(block: Any) -> float | None:
    """Z of the stream's only or main phase, if the block holds another root of the cubic."""
    roots = _roots(block)
    if roots is None:
        return None
    liquid, vapor = roots
    held = block.compress_fact.value
    if liquid.compressibility == vapor.compressibility:
        best = vapor.compressibility
    elif abs(liquid.gibbs_energy - vapor.gibbs_energy) < _SATURATED * R * vapor.temperature:
        nearest = min(liquid.compressibility, vapor.compressibility, key=lambda z: abs(z - held))
        best = _root_at_its_separator(block) or nearest
    elif flash := _flash(block, vapor):
        best = (liquid if flash.vapor_fraction < 0.5 else vapor).compressibility
    else:
        return None
    return best if abs(best - held) > 1e-3 * best else None


def check(block: Any, solved: Any) -> None:
    """Refuse a state whose enthalpy is wrong for want of a liquid, or warn if a separator downstream makes it good."""
    is_part = any(isinstance(item, UnitModelBlockData) for item in _lineage(solved))
    roots = None if is_part else _roots(block)  # a unit on its own may be at an initialiser's guess
    flash = roots and _flash(block, roots[1])
    if not roots or not flash:
        return
    T, P, z = flash.temperature, flash.pressure, roots[1].mole_fractions
    held = block.params.numeric_fluid().state(T, P, z, block.compress_fact.value)
    error = abs(held.enthalpy - flash.enthalpy)
    if error <= _TOLERANCE * sum(share * phase.cp for share, phase in flash.phases) or _is_tie(roots, held, flash):
        return
    flow = _total(block)
    if any(flow < _TRICKLE * _total(unit.inlet_state) for unit in _separators(block)):
        return
    fault = (
        f"'{block.name}' is {1 - flash.vapor_fraction:.1%} liquid at {kelvin(T):.1f} and {pascal(P):.4g}, which the "
        f"one phase of a GasParameterBlock cannot stand for: its enthalpy is off by {error * flow / 1e3:.3g} kW."
    )
    if not _leads_to_a_separator(block):
        raise SolveError(f"{fault} Boil or condense it in a PhaseSeparator, which takes a temperature or a duty.")
    _log.warning(f"{fault} The duty of the PhaseSeparator downstream includes that heat.")


def _roots(block: Any) -> tuple[State, State] | None:
    """The states on the liquid and the vapour root; None if no liquid can form, or the root is not the block's own."""
    if not block.chooses_phase or block.compress_fact.fixed or not block.equation_of_state.active:
        return None
    fluid, T = block.params.numeric_fluid(), block.temperature.value
    present = [fluid.components[j] for j, flow in block.flow_mol_comp.items() if (flow.value or 0.0) > 0]
    if fluid.is_ideal or not T or all(pure.critical_temperature < T for pure in present):
        return None
    try:
        vapor = block.numeric_state()
        return fluid.state(T, vapor.pressure, vapor.mole_fractions, phase="liquid"), vapor
    except (ArithmeticError, ValueError):  # at the last point of a failed solve
        return None


def _flash(block: Any, state: State) -> Equilibrium | None:
    try:
        return isothermal_flash(block.params.numeric_fluid(), state.mole_fractions, state.temperature, state.pressure)
    except (InputError, SolveError, ArithmeticError):
        return None


def _is_tie(roots: tuple[State, State], held: State, flash: Equilibrium) -> bool:
    """Whether this is a pure component at its boiling point, where the flash may name either phase."""
    gaps = (abs(state.gibbs_energy - flash.gibbs_energy) for state in (*roots, held))
    return not flash.k_values and max(gaps) < _SATURATED * R * flash.temperature


def _root_at_its_separator(block: Any) -> float | None:
    """At a boiling point T and P do not tell the phase, but the separator's outlet that the stream left by does."""
    arcs, reached = _arcs(block), [_unit(block)]
    for unit in reached:  # grows as units are met
        for port in (arc.source for arc in arcs if _unit(arc.destination) is unit):
            source = _unit(port)
            if not _parts_phases(source):
                reached += [] if any(source is known for known in reached) else [source]
            elif abs(source.temperature.value - block.temperature.value) < 1e-3:
                outlet = source.liquid_state if port is source.liquid_outlet else source.vapor_state
                return float(outlet.compress_fact.value)
    return None


def _leads_to_a_separator(block: Any) -> bool:
    arcs, reached = _arcs(block), [_unit(block)]
    for unit in reached:  # grows as units are met
        following = (_unit(arc.destination) for arc in arcs if _unit(arc.source) is unit)
        reached += [item for item in following if not any(item is known for known in reached)]
    return any(map(_parts_phases, reached))


def _arcs(block: Any) -> list[Any]:
    return [arc for arc in block.model().component_data_objects(Arc) if arc.directed]


def _separators(block: Any) -> Iterator[Any]:
    return filter(_parts_phases, block.model().component_data_objects(Block))


def _parts_phases(unit: Any) -> bool:
    return hasattr(type(unit), "liquid_state")


def _unit(component: Any) -> Any:
    """The member of a flowsheet that a port or a state block belongs to."""
    lineage = list(_lineage(component))
    return next((item for item in lineage if isinstance(item.parent_block(), FlowsheetBlockData)), component)


def _lineage(component: Any) -> Iterator[Any]:
    while component is not None:
        yield component
        component = component.parent_block()


def _total(block: Any) -> float:
    return float(sum(value(flow) for flow in block.flow_mol_comp.values()))
