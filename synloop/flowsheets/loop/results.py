"""What a loop reports: its figures of merit, its warnings and its tables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from synloop.algebra import Scalar
from synloop.flowsheets import views
from synloop.flowsheets.base import Reading, plain
from synloop.flowsheets.loop.diagnosis import shortfall
from synloop.properties.gas import FLOW
from synloop.reports.outcome import Table
from synloop.schema.loop import INERTS, PREHEAT, PURGE

if TYPE_CHECKING:
    from synloop.flowsheets.loop.flowsheet import SynthesisLoop
    from synloop.flowsheets.solution import Solution

HYDROGEN_HEATING_VALUE = 241.8e3
"""The lower one, J/mol: the enthalpy of formation of steam at 25 °C."""

HOT_DISCHARGE = 500.0
"""K, well beyond what compressors for hydrogen are built for."""

HEADLINE = (
    "production",
    "liquid.mass_flow",
    "purity",
    "conversion",
    "hydrogen_efficiency",
    "recycle_ratio",
    PURGE,
    INERTS,
    "max_temperature",
    "power",
    "specific_energy",
    "profit",
)
_ENERGY = (
    "make_up_compressor.power",
    "recycle_compressor.power",
    "refrigeration_power",
    "intercooler.duty",
    "interchanger.duty",
    "cooler.duty",
    "cold_exchanger.duty",
    "chiller.duty",
)


def refrigeration_power(duty: Scalar, evaporating: Scalar, condensing: Scalar, efficiency: Scalar) -> Scalar:
    """W = Q (T_cond - T_evap)/(T_evap efficiency): one level of refrigerant, at a share of Carnot's performance."""
    return duty * (condensing - evaporating) / (evaporating * efficiency)


def name_results(sheet: SynthesisLoop) -> None:
    _name_streams(sheet)
    _name_energy(sheet)
    _name_merit(sheet)


def _name_streams(sheet: SynthesisLoop) -> None:
    results, separator = sheet.results, sheet.separator
    for prefix, label in (("feed", "make-up"), ("inlet", "converter in"), ("outlet", "converter out")):
        sheet.name_stream(prefix, sheet.streams[label])
    for prefix, label in (("vapor", "vapour"), ("recycle", "recycle"), ("purge", "purge"), ("liquid", "liquid")):
        sheet.name_stream(prefix, sheet.streams[label])
    for name in sheet.spec.fluid.names:
        results[f"purge.y.{name}"] = results[f"vapor.y.{name}"]
        results[f"liquid.x.{name}"] = results.pop(f"liquid.y.{name}")
    results["separator.vapor_fraction"] = Reading(separator.vapor_fraction)
    results["cooler.vapor_fraction"] = Reading(sheet.cooler.vapor_fraction)
    results[PURGE] = Reading(sheet.purge.split_fraction[0, "purge"])
    results[INERTS] = Reading(sheet.inert_fraction)
    results[PREHEAT] = Reading(plain(sheet.converter.inlet.temperature), "K")


def _name_energy(sheet: SynthesisLoop) -> None:
    """Each duty is positive when its unit does what its name says."""
    interchanged, recovered = plain(sheet.interchanger.heat_duty[0]), plain(sheet.cold_exchanger.heat_duty[0])
    to_water, to_separator = -plain(sheet.cooler.heat_duty), -plain(sheet.separator.heat_duty)
    chilling = to_separator - to_water - recovered
    evaporating = plain(sheet.separator.temperature) - sheet.given("loop.temperature_approach")
    powers = (
        sum(plain(stage.work_mechanical[0]) for stage in sheet.compressors),
        plain(sheet.circulator.work_mechanical[0]),
        refrigeration_power(
            chilling, evaporating, plain(sheet.cooler.temperature), sheet.given("loop.refrigeration_efficiency")
        ),
    )
    intercooling = -sum(plain(cooler.heat_duty[0]) for cooler in sheet.intercoolers)
    duties = (intercooling, interchanged, to_water - interchanged, recovered, chilling)
    sheet.results |= {name: Reading(watts, "W") for name, watts in zip(_ENERGY, (*powers, *duties), strict=True)}
    sheet.results["compressor_power"] = Reading(powers[0] + powers[1], "W")
    sheet.results["power"] = Reading(sum(powers), "W")


def _name_merit(sheet: SynthesisLoop) -> None:
    results, (nitrogen, hydrogen, ammonia) = sheet.results, sheet.spec.reacting
    molar_mass = {name: pure.molar_mass for name, pure in sheet.spec.fluid.components.items()}
    feed, liquid, purge = (_flows(sheet.streams[label]) for label in ("make-up", "liquid", "purge"))
    product = liquid[ammonia] * molar_mass[ammonia]
    known = {name: result.expression for name, result in results.items() if isinstance(result, Reading)}
    production, power = known["production"], known["power"]
    lost_hydrogen = purge[hydrogen] + 1.5 * purge[ammonia] + liquid[hydrogen]
    results["liquid_ammonia"] = Reading(product, "kg/s")
    results["purity"] = Reading(product / known["liquid.mass_flow"])
    results["hydrogen_efficiency"] = Reading(1.5 * production / molar_mass[ammonia] / feed[hydrogen])
    results["recycle_ratio"] = Reading(known["recycle.molar_flow"] / known["feed.molar_flow"])
    results["specific_power"] = Reading(power / product, "J/kg")
    results["specific_energy"] = Reading((power + HYDROGEN_HEATING_VALUE * lost_hydrogen) / product, "J/kg")
    if sheet.spec.prices:
        earnings = {
            "ammonia": product,
            "purged_hydrogen": purge[hydrogen] * molar_mass[hydrogen],
            "hydrogen": -feed[hydrogen] * molar_mass[hydrogen],
            "nitrogen": -feed[nitrogen] * molar_mass[nitrogen],
            "power": -power,
        }
        results["profit"] = Reading(sum(sheet.given(f"prices.{key}") * x for key, x in earnings.items()), "1/s")


def _flows(state: Any) -> dict[str, Scalar]:
    return {name: flow / FLOW for name, flow in state.flow_mol_comp.items()}


def warnings(sheet: SynthesisLoop, solution: Solution) -> Iterator[str]:
    spec, streams = sheet.spec, solution.streams
    used = max(1 - streams["purge"].flows[name] / streams["make-up"].flows[name] for name in spec.reacting[:2])
    vapor = {name: solution[f"vapor.y.{name}"] for name in spec.fluid.names}
    cause = shortfall(spec, solution.given, vapor, solution[f"{list(sheet.stages)[-1]}.outlet_temperature"])
    if used < 0.5:
        yield f"Most of the make-up gas, {1 - used:.0%}, leaves unconverted by the purge, because {cause}"
    elif solution["recycle_ratio"] > 15:
        yield f"The recycle is {solution['recycle_ratio']:.0f} times the make-up gas, because {cause}"
    if solution.given.get(PURGE) == 0 and solution[INERTS] > 1e-6:
        yield (
            "With no purge the inerts have no way out but to dissolve in the product. They accumulate to "
            f"{solution[INERTS]:.1%}, a level that is only as certain as their solubility."
        )
    if (discharge := streams["compressed"].temperature) > max(HOT_DISCHARGE, streams["make-up"].temperature + 1):
        yield f"The make-up compressor discharges at {discharge:.0f} K. Raise loop.compressor_stages."

    cooled = [
        solution[f"{bed}.outlet_temperature"]
        for bed, following in pairwise(sheet.stages)
        if solution.values.get(f"{following}.duty", 0.0) < 0
    ]
    if solution[PREHEAT] > (hottest := max([solution["outlet.temperature"], *cooled])):
        yield (
            f"The loop cannot heat its own gas to {solution[PREHEAT]:.0f} K, since the converter gives off its heat at "
            f"{hottest:.0f} K or less. The heater that this needs is not counted in the energy."
        )
    if solution["interchanger.duty"] < 0:
        yield (
            f"The converter needs its feed at {solution[PREHEAT]:.0f} K, colder than the loop delivers it. The cooling "
            "that this needs is not counted in the energy."
        )


def tables(sheet: SynthesisLoop, solution: Solution) -> list[Table]:
    """The summary, power and heat, the beds and the streams."""
    summary, *beds, streams = views.tables(sheet, solution)
    return [summary, views.value_table("Power and heat", solution, _ENERGY), *beds, replace(streams, brief=True)]
