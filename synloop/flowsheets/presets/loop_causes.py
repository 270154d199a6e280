"""Why a loop converts too little, in words."""

from collections.abc import Mapping

from synloop.constants import ATM
from synloop.engine.solution import Solution
from synloop.models.ammonia import equilibrium_constant
from synloop.quantities.units import kelvin
from synloop.schema.loop import INERTS, PREHEAT, PURGE, LoopSpec


def of_state(solution: Solution, *, goes_out: bool = False) -> str:
    """The cause, in a state that makes too little. `goes_out` says that a colder converter has none at all."""
    sheet, given = solution.sheet, solution.given
    if (goes_out or solution.extinguished) and PREHEAT in given:
        return (
            f"the converter cannot stay ignited with its feed at {kelvin(given[PREHEAT]):.0f}. Raise {PREHEAT} or the "
            "heat-exchange area, or lower feed.flow."
        )
    outlet = solution[f"{list(sheet.stages)[-1]}.outlet_temperature"]
    return _shortfall(sheet.spec, given, solution.stream("vapor").y, outlet)


def of_inert_level(last: Solution) -> str:
    """Why the inert level cannot be held, from the state that came nearest."""
    spec = last.sheet.spec
    fed = sum(last.stream("feed").y[name] for name in spec.inerts)
    if last[PURGE] > 0.3:
        return (
            f"The loop has no steady state: inerts only build up in it, and the make-up gas already has {fed:.2%} of "
            f"them. Raise {INERTS} well above that."
        )
    return (
        f"The loop has no steady state at this {INERTS}: even with no purge, the inerts that dissolve in the product "
        f"hold their level near {last[INERTS]:.1%}. Lower {INERTS}, or give {PURGE}."
    )


def _shortfall(spec: LoopSpec, given: Mapping[str, float], vapor: Mapping[str, float], outlet: float) -> str:
    less_purge = "" if given.get(PURGE) == 0 else " purge less,"
    return _hindrance(spec, given, vapor, outlet) or (
        f"there is more feed than the catalyst can convert. Lower feed.flow, add catalyst,{less_purge} raise "
        "loop.pressure, or check that the beds are hot enough."
    )


def _strength_of(spec: LoopSpec, vapor: Mapping[str, float]) -> float:
    """y_N2^0.5 y_H2^1.5, to which the ammonia at equilibrium is proportional."""
    nitrogen, hydrogen, _ = (max(vapor[name], 0.0) for name in spec.reacting)
    return float(nitrogen**0.5 * hydrogen**1.5)


def _hindrance(spec: LoopSpec, given: Mapping[str, float], vapor: Mapping[str, float], outlet: float) -> str:
    """What is wrong with the recycle, if anything.

    The separator is blamed if it returns half the ammonia that a pure 3:1 gas holds at equilibrium, and other gases are
    if they take much of that gas's strength.
    """
    ammonia = vapor[spec.reacting[2]]
    when_pure = 0.25**0.5 * 0.75**1.5 * (1 - ammonia) ** 2
    if ammonia > 0.5 * equilibrium_constant(outlet) * given["loop.pressure"] / ATM * when_pure:
        return (
            f"the separator is too warm to condense enough ammonia. At "
            f"{kelvin(given['loop.separator_temperature']):.0f} its vapour holds {ammonia:.1%}, which leaves little or "
            f"no room below the equilibrium at the converter's outlet, at {kelvin(outlet):.0f}. Lower "
            f"loop.separator_temperature, raise loop.pressure, or run the beds cooler."
        )
    is_diluted = _strength_of(spec, vapor) < (0.85 if given.get(PURGE) == 0 else 0.6) * when_pure
    return _build_up(spec, given, vapor) if is_diluted else ""


def _build_up(spec: LoopSpec, given: Mapping[str, float], vapor: Mapping[str, float]) -> str:
    """Name the gas that crowds out the reactants."""
    nitrogen, hydrogen, _ = spec.reacting
    inerts = sum(vapor[name] for name in spec.inerts)
    excess = {hydrogen: vapor[hydrogen] - 3 * vapor[nitrogen], nitrogen: vapor[nitrogen] - vapor[hydrogen] / 3}
    remedy = f"Raise {PURGE}" if PURGE in spec.inputs else f"Lower {INERTS}"
    way_out = "no way out but to dissolve in the product" if given.get(PURGE) == 0 else "too small a way out"
    if inerts >= max(excess.values()):
        names = ", ".join(name for name in spec.inerts if vapor[name] > 0)
        return f"the inerts ({names}) have {way_out}, so they accumulate and choke the reaction. {remedy}."
    return (
        f"the make-up gas has an excess of {max(excess, key=excess.__getitem__)}, which has {way_out}, so it "
        f"accumulates like an inert. {remedy}, or bring the H2/N2 ratio nearer to 3."
    )
