"""The synthesis loop: make-up compressor, converter, cooling, separator, purge and recycle compressor."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from synloop.algebra import Scalar, smooth_max
from synloop.engine.model import Tear
from synloop.engine.solution import Solution
from synloop.flowsheets.feeds import feed_state
from synloop.flowsheets.plant import Link, Plant
from synloop.flowsheets.presets import loop_causes
from synloop.flowsheets.presets.converters import Converter, add_converter, free_the_feed, name_converter, one_feed
from synloop.models.results import Reading
from synloop.quantities.units import kelvin
from synloop.reports import views
from synloop.reports.outcome import Table
from synloop.schema.loop import INERTS, PREHEAT, PURGE

LEAST_LIQUID = 1e-4
"""The share of the effluent that must condense for a loop to count as making liquid."""
_USUAL_VAPOR = 3.5
"""Moles that leave the separator per mole of make-up gas, as a first guess."""

HYDROGEN_HEATING_VALUE = 241.8e3
"""The lower one, J/mol: the enthalpy of formation of steam at 25 °C."""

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


def _cooled(given: Mapping[str, Scalar]) -> Scalar:
    """The temperature to which cooling water brings a gas."""
    return given["loop.cooling_water_temperature"] + given["loop.temperature_approach"]


def _after_cooler(given: Mapping[str, Scalar]) -> Scalar:
    return smooth_max(_cooled(given), given["loop.separator_temperature"], 0.01)


def _rewarmed(given: Mapping[str, Scalar]) -> Scalar:
    chilled = given["loop.separator_temperature"]
    return chilled + given["loop.cold_recovery"] * (_after_cooler(given) - chilled)


def _discharge(given: Mapping[str, Scalar]) -> Scalar:
    """Make-up gas that is already above the loop's pressure is let down into it."""
    loop, feed = given["loop.pressure"], given["feed.pressure"]
    return (loop + feed + abs(loop - feed)) / 2


class Loop(Converter):
    summary = HEADLINE

    @classmethod
    def layout(cls, spec: Any) -> Plant:
        def purge(given: Mapping[str, float]) -> float:
            y = feed_state(spec, spec.feed, "feed", given.__getitem__)[1]
            return min(sum(y[name] for name in spec.inerts) / given[INERTS] / _USUAL_VAPOR, 0.5)

        plant = one_feed(spec)
        preheat = free_the_feed(plant, PREHEAT)
        if INERTS in spec.inputs:
            plant.swaps[INERTS], plant.guesses[PURGE] = PURGE, Link(purge)

        def add(name: str, kind: str, inlet: str, outlet: str, **keys: Any) -> None:
            label = name.replace("make_up", "make-up").replace("_", " ")
            plant.add(name, f"the {label}", name, type=kind, inlet=inlet, outlet=outlet, **keys)

        add(
            *("make_up_compressor", "compressor", "feed", "compressed"),
            pressure=Link(_discharge),
            efficiency=Link.to("loop.compressor_efficiency"),
            stages=Link(lambda _: spec.loop.compressor_stages, "loop.compressor_stages"),
            intercooler_temperature=Link(_cooled),
        )
        plant.add("mixer", "the mixer", type="mixer", inlets=["compressed", "recycle"], outlet="mixed")
        add("interchanger", "heater", "mixed", "converter_in", temperature=preheat)
        add_converter(plant, "converter_in", "converter_out")
        drop = Link.to("loop.pressure_drop")
        add("cooler", "heater", "converter_out", "cooled", temperature=Link(_after_cooler), pressure_drop=drop)
        add("chiller", "heater", "cooled", "chilled", temperature=Link.to("loop.separator_temperature"))
        ports = {"inlet": "chilled", "vapor": "vapor", "liquid": "liquid"}
        plant.add("separator", "the separator", "separator", type="separator", **ports)
        keys = {"inlet": "vapor", "outlets": ["kept", "purge"], "fraction": {"purge": Link.to(PURGE)}}
        plant.add("purge_valve", "the purge valve", type="splitter", **keys)
        add("cold_exchanger", "heater", "kept", "rewarmed", temperature=Link(_rewarmed))
        add(
            *("recycle_compressor", "compressor", "rewarmed", "recycle"),
            pressure=Link.to("loop.pressure"),
            efficiency=Link.to("loop.recycle_compressor_efficiency"),
            gas_volume=spec.loop.gas_volume and Link.to("loop.gas_volume"),
            speed=spec.loop.gas_volume and Link.to("loop.circulator_speed"),
        )
        return plant

    @classmethod
    def name_results(cls, assembly: Any) -> None:
        name_converter(assembly, "converter_in", "converter_out")
        _name_streams(assembly)
        _name_energy(assembly)
        _name_merit(assembly)

    def stream_labels(self) -> dict[str, str]:
        coolers = self.spec.loop.compressor_stages - 1
        return {
            "make-up": "feed",
            **({"intercooled": f"unit.make_up_compressor/cooled_{coolers}"} if coolers else {}),
            "compressed": "compressed",
            "mixed": "mixed",
            "converter in": "converter_in",
            **self.converter_labels(),
            "converter out": "converter_out",
            "liquid": "liquid",
            "vapour": "vapor",
            "purge": "purge",
            "recycle": "recycle",
        }

    def fault(self, solution: Solution) -> str | None:
        if solution["separator.vapor_fraction"] < 1 - LEAST_LIQUID and solution["production"] > 0:
            return None
        return f"The loop has no steady state that makes liquid: {loop_causes.of_state(solution)}"

    def dead_end(self, cut: Tear | str, last: Solution | None, cause: str) -> str:
        if cut == INERTS and last is not None:
            return loop_causes.of_inert_level(last)
        if isinstance(cut, str):
            return super().dead_end(cut, last, cause)
        reason = "" if last is None else loop_causes.of_state(last, goes_out=cut.kind == "heat")
        return (
            f"The loop has no steady state that makes liquid: {reason} {cause if cut.kind == 'matter' else ''}".strip()
        )

    def warnings(self, solution: Solution) -> list[str]:
        return [*(_warnings(solution) if solution.is_steady else ()), *super().warnings(solution)]

    def tables(self, solution: Solution) -> list[Table]:
        """The summary, power and heat, the beds and the streams."""
        summary, *beds, streams = super().tables(solution)
        return [summary, views.value_table("Power and heat", solution, _ENERGY), *beds, replace(streams, brief=True)]


def _name_streams(assembly: Any) -> None:
    results, lines = assembly.results, assembly.lines
    for prefix, stream in (("feed", "feed"), ("inlet", "converter_in"), ("outlet", "converter_out")):
        assembly.name_stream(prefix, stream)
    for stream in ("vapor", "recycle", "purge", "liquid"):
        assembly.name_stream(stream, stream, "x" if stream == "liquid" else "y")
    inerts = sum(lines["converter_in"].y[name] for name in assembly.spec.inerts)
    if INERTS in assembly.spec.inputs:
        case = assembly.builder("case")
        case.equate(case.variable(INERTS), inerts)
    results["separator.vapor_fraction"] = Reading(lines["chilled"].vapor_fraction)
    results["cooler.vapor_fraction"] = Reading(lines["cooled"].vapor_fraction)
    if assembly.spec.loop.gas_volume:
        results["loop.gas_inventory"] = assembly.readings["recycle_compressor.gas_inventory"]
    results[PURGE] = Reading(assembly.inputs[PURGE])
    results[INERTS] = Reading(inerts)
    results[PREHEAT] = Reading(lines["converter_in"].temperature, "K")


def _name_energy(assembly: Any) -> None:
    """Each duty is positive when its unit does what its name says."""
    given, heaters = assembly.inputs, ("make_up_compressor", "interchanger", "cooler", "cold_exchanger", "chiller")
    intercooled, interchanged, cooled, recovered, chilled = (assembly.readings[f"{n}.duty"].expression for n in heaters)
    chilling, evaporating = (
        -chilled - recovered,
        given["loop.separator_temperature"] - given["loop.temperature_approach"],
    )
    powers = (
        *(assembly.readings[name].expression for name in _ENERGY[:2]),
        refrigeration_power(chilling, evaporating, _after_cooler(given), given["loop.refrigeration_efficiency"]),
    )
    duties = (-intercooled, interchanged, -cooled - interchanged, recovered, chilling)
    assembly.results |= {name: Reading(watts, "W") for name, watts in zip(_ENERGY, (*powers, *duties), strict=True)}
    assembly.results["compressor_power"] = Reading(powers[0] + powers[1], "W")
    assembly.results["power"] = Reading(sum(powers), "W")


def _name_merit(assembly: Any) -> None:
    results, (nitrogen, hydrogen, ammonia) = assembly.results, assembly.spec.reacting
    molar_mass = {name: pure.molar_mass for name, pure in assembly.spec.fluid.components.items()}
    feed, liquid, purge = (assembly.lines[name].flows for name in ("feed", "liquid", "purge"))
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
    if assembly.spec.prices:
        earnings = {
            "ammonia": product,
            "purged_hydrogen": purge[hydrogen] * molar_mass[hydrogen],
            "hydrogen": -feed[hydrogen] * molar_mass[hydrogen],
            "nitrogen": -feed[nitrogen] * molar_mass[nitrogen],
            "power": -power,
        }
        results["profit"] = Reading(sum(assembly.inputs[f"prices.{key}"] * x for key, x in earnings.items()), "1/s")


def _warnings(solution: Solution) -> Iterator[str]:
    sheet, spec, streams = solution.sheet, solution.sheet.spec, solution.streams
    used = max(1 - streams["purge"].flows[name] / streams["make-up"].flows[name] for name in spec.reacting[:2])
    cause = loop_causes.of_state(solution)
    if used < 0.5:
        yield f"Most of the make-up gas, {1 - used:.0%}, leaves unconverted by the purge, because {cause}"
    elif solution["recycle_ratio"] > 15:
        yield f"The recycle is {solution['recycle_ratio']:.0f} times the make-up gas, because {cause}"
    if solution.given.get(PURGE) == 0 and solution[INERTS] > 1e-6:
        yield (
            "With no purge the inerts have no way out but to dissolve in the product. They accumulate to "
            f"{solution[INERTS]:.1%}, a level that is only as certain as their solubility."
        )

    cooled = [
        solution[f"{bed}.outlet_temperature"]
        for bed, following in pairwise(sheet.stages)
        if solution.values.get(f"{following}.duty", 0.0) < 0
    ]
    if solution[PREHEAT] > (hottest := max([solution["outlet.temperature"], *cooled])):
        yield (
            f"The loop cannot heat its own gas to {kelvin(solution[PREHEAT]):.0f}, since the converter gives off its "
            f"heat at {kelvin(hottest):.0f} or less. The heater that this needs is not counted in the energy."
        )
    if solution["interchanger.duty"] < 0:
        yield (
            f"The converter needs its feed at {kelvin(solution[PREHEAT]):.0f}, colder than the loop delivers it. The "
            f"cooling that this needs is not counted in the energy."
        )
