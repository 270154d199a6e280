"""The synthesis loop: make-up compressor, converter, cooling, separator, purge and recycle compressor."""

from typing import TYPE_CHECKING, Any

from idaes.models.unit_models import Compressor, Heater, Separator
from pyomo.environ import Constraint

from synloop.algebra import Scalar, smooth_max
from synloop.flowsheets.autothermal import TubeCooled
from synloop.flowsheets.base import Flowsheet, pass_on, plain
from synloop.flowsheets.loop import results
from synloop.flowsheets.loop.balances import Balance
from synloop.flowsheets.loop.converter import ConverterPass
from synloop.flowsheets.loop.search import LEAST_LIQUID, MOST_RECYCLE, Search
from synloop.flowsheets.multibed import Beds
from synloop.flowsheets.stock import (
    mixer_at_first_pressure,
    outlet_of,
    start_compressor,
    start_heater,
    start_mixer,
    start_splitter,
)
from synloop.flowsheets.system import LOCK
from synloop.models.separator import PhaseSeparator
from synloop.reports.outcome import Table
from synloop.schema.loop import INERTS, PREHEAT, PURGE

if TYPE_CHECKING:
    from synloop.flowsheets.solution import Solution

RECYCLE_RATIO = 3.0
"""A usual one, for scaling."""


class SynthesisLoop(Flowsheet):
    """Only the separator makes liquid. The `cooler` flashes the same effluent at the temperature that cooling water
    reaches, which divides the duty between water and refrigerant, heat of condensation included.
    """

    headline = results.HEADLINE

    def build(self) -> None:
        self.searched: dict[frozenset[tuple[str, float]], Balance] = {}
        """What the search found, by inputs. It does not depend on the mesh, so a finer flowsheet can share it."""
        self._add_make_up_compressor()
        self._add_converter()
        self._add_separator()
        self._add_recycle()
        self.streams = {
            "make-up": self.feed,
            **({"intercooled": outlet_of(self.intercoolers[-1])} if self.intercoolers else {}),
            "compressed": outlet_of(self.compressors[-1]),
            "mixed": self.mixer.mixed_state[0],
            "converter in": self.converter.inlet,
            **self.streams,
            "converter out": self.converter.outlet,
            "liquid": self.separator.liquid_state,
            "vapour": self.separator.vapor_state,
            "purge": self.purge.purge_state[0],
            "recycle": outlet_of(self.circulator),
        }
        self.liquids = {"liquid"}
        results.name_results(self)

    def initialize(self) -> None:
        given = {name: variable.value for name, variable in self.inputs.items() if variable.fixed}
        feed = gas = self.feed
        feed.update_compressibility()
        for number, compressor in enumerate(self.compressors):
            gas = start_compressor(compressor, start_heater(self.intercoolers[number - 1], gas) if number else gas)

        make_up, convert = feed.flow_mol_comp.extract_values(), ConverterPass(self.converter, given)
        if (balance := self.searched.get(key := frozenset(given.items()))) is None:
            balance = Search(self.spec, self.fs.gas.numeric_fluid(), given, make_up, convert).steady_state()
            self.searched[key] = balance
        recycle = {name: balance.recycle * fraction for name, fraction in balance.vapor.items()}
        effluent = convert({name: flow + recycle[name] for name, flow in make_up.items()})

        pressure = effluent.pressure - given["loop.pressure_drop"]
        for unit in (self.cooler, self.separator):
            pass_on(self.converter.outlet, unit.inlet_state)
            unit.pressure.value = pressure
            unit.initialize_build()
        vapor = balance.recycle + balance.purge
        flows = {name: vapor * fraction for name, fraction in balance.vapor.items()}
        self.purge.mixed_state[0].assign(flows, self.separator.temperature.value, pressure)
        if PURGE not in given:
            self.purge.split_fraction[0, "purge"].value = balance.purge / vapor
        start_splitter(self.purge)
        self.purge.purge_state[0].compress_fact.value = self.purge.mixed_state[0].compress_fact.value
        circulated = start_compressor(self.circulator, start_heater(self.cold_exchanger, self.purge.recycle_state[0]))
        mixed = start_mixer(self.mixer, [circulated, gas])
        outlet_of(self.interchanger).temperature.value = self.converter.inlet.temperature.value
        start_heater(self.interchanger, mixed)

    def flow_scale(self, inputs: Any) -> float:
        return (1 + RECYCLE_RATIO) * super().flow_scale(inputs)

    def accepts(self, solution: "Solution") -> bool:
        """A root with liquid ammonia, a vapour that differs from it, and no flow that runs backwards."""
        ammonia = self.spec.reacting[2]
        return (
            solution["separator.vapor_fraction"] < 1 - LEAST_LIQUID
            and solution[f"liquid.x.{ammonia}"] > 1.01 * solution[f"vapor.y.{ammonia}"] > 0
            and solution["production"] > 0
            and 0 < solution["recycle_ratio"] < MOST_RECYCLE
            and solution[PURGE] >= 0
            and all(solution[f"vapor.y.{name}"] > -1e-12 for name in self.spec.fluid.names)
        )

    def warnings(self, solution: "Solution") -> list[str]:
        return [*self._instability(solution), *results.warnings(self, solution), *super().warnings(solution)]

    def tables(self, solution: "Solution") -> list[Table]:
        return results.tables(self, solution)

    def _instability(self, solution: "Solution") -> list[str]:
        """A converter whose top temperature is given may be on the unstable one of its branches."""
        if not self.spec.heats_its_feed or PREHEAT in solution.given:
            return []
        with LOCK:
            solution.system.specify(solution.given)
            self.apply_definitions()
            state = solution.streams["converter in"].flows, solution[self.spec.top], solution[PREHEAT]
            if ConverterPass(self.converter, solution.given).is_stable(*state):
                return []
        return [f"This steady state is unstable: at a fixed {PREHEAT} the converter would heat up or blow out."]

    def _add_make_up_compressor(self) -> None:
        """Stages of equal ratio. Make-up gas that is already above the loop's pressure is let down into it."""
        stages, loop = self.spec.loop.compressor_stages, self.given("loop.pressure")
        self.compressors = [
            self._add_compressor(f"compressor_{n}", "loop.compressor_efficiency") for n in range(1, stages + 1)
        ]
        self.intercoolers = [self._add_heater(f"intercooler_{n}", self._cooled) for n in range(1, stages)]
        for ahead, cooler, behind in zip(self.compressors, self.intercoolers, self.compressors[1:], strict=False):
            self.connect(ahead.outlet, cooler.inlet)
            self.connect(cooler.outlet, behind.inlet)
        self.feed = self.compressors[0].control_volume.properties_in[0]
        self.supply_feed(self.feed)
        suction = plain(self.feed.pressure)
        ratio = (loop + suction + abs(loop - suction)) / (2 * suction)
        for number, stage in enumerate(self.compressors, 1):
            self.define(outlet_of(stage).pressure, suction * ratio ** (number / stages))
        self.draw(self.draw("", "make-up", "feed"), "make-up compressor", "compressor")

    def _add_converter(self) -> None:
        self.mixer = mixer = mixer_at_first_pressure(self, "mixer", ["recycle", "make_up"])
        self.interchanger = self._add_heater("interchanger", self.given(PREHEAT))
        self.connect(self.compressors[-1].outlet, mixer.make_up)
        self.connect(mixer.outlet, self.interchanger.inlet)
        entrance = self.draw(self.draw("make-up compressor", "mixer", "mixer"), "interchanger", "exchanger")
        self.converter = (TubeCooled if self.spec.converter else Beds)(self, self.spec, entrance)
        self.connect(self.interchanger.outlet, self.converter.inlet_port)

    def _add_separator(self) -> None:
        chilled, outlet = self.given("loop.separator_temperature"), self.converter.outlet
        self.cooler = self.add("cooler", PhaseSeparator(property_package=self.fs.gas))
        self.separator = self.add("separator", PhaseSeparator(property_package=self.fs.gas))
        for unit, temperature in ((self.cooler, smooth_max(self._cooled, chilled, 0.01)), (self.separator, chilled)):
            self.connect(self.converter.outlet_port, unit.inlet)
            self.define(unit.temperature, temperature)
            unit.losses = Constraint(
                expr=plain(unit.pressure) == plain(outlet.pressure) - self.given("loop.pressure_drop")
            )
        self.draw(self.draw(self.converter.exit, "cooler", "cooler"), "chiller", "cooler")
        self.draw("cooler", "interchanger", label="heat")
        self.draw(self.draw("chiller", "separator", "separator"), "liquid ammonia", "product")

    def _add_recycle(self) -> None:
        self.purge = purge = self.add(
            "purge", Separator(property_package=self.fs.gas, outlet_list=["recycle", "purge"])
        )
        purged = purge.purge_state[0]  # its cubic would be undefined with no flow
        purged.equation_of_state.set_value(purged.compress_fact == purge.mixed_state[0].compress_fact)
        if not self.bind(PURGE, purge.split_fraction[0, "purge"]):
            purge.inert_level = Constraint(expr=self.inert_fraction == self.given(INERTS))

        chilled = self.given("loop.separator_temperature")
        rewarmed = chilled + self.given("loop.cold_recovery") * (plain(self.cooler.temperature) - chilled)
        self.cold_exchanger = self._add_heater("cold_exchanger", rewarmed)
        self.circulator = self._add_compressor("recycle_compressor", "loop.recycle_compressor_efficiency")
        self.define(outlet_of(self.circulator).pressure, self.given("loop.pressure"))
        self.connect(self.separator.vapor_outlet, purge.inlet)
        self.connect(purge.recycle, self.cold_exchanger.inlet)
        self.connect(self.cold_exchanger.outlet, self.circulator.inlet)
        self.connect(self.circulator.outlet, self.mixer.recycle)
        self.draw(self.draw("separator", "purge valve", "splitter"), "cold exchanger", "exchanger")
        self.draw("purge valve", "purge", "product")
        self.draw(self.draw("cold exchanger", "recycle compressor", "compressor"), "mixer", label="recycle")

    @property
    def inert_fraction(self) -> Scalar:
        """At the converter's inlet."""
        return sum(self.converter.inlet.state.mole_fractions[name] for name in self.spec.inerts)

    @property
    def _cooled(self) -> Scalar:
        """The temperature to which cooling water brings a gas."""
        return self.given("loop.cooling_water_temperature") + self.given("loop.temperature_approach")

    def _add_heater(self, name: str, temperature: Scalar | None) -> Any:
        unit = self.add(name, Heater(property_package=self.fs.gas))
        if temperature is not None:
            self.define(outlet_of(unit).temperature, temperature)
        return unit

    def _add_compressor(self, name: str, efficiency: str) -> Any:
        unit = self.add(name, Compressor(property_package=self.fs.gas))
        self.define(unit.efficiency_isentropic[0], self.given(efficiency))
        # With one composition on both sides the entropy of mixing cancels; its slope is infinite for an absent gas.
        suction, ideal = unit.control_volume.properties_in[0].state, unit.properties_isentropic[0].state
        discharge = self.fs.gas.fluid.state(
            ideal.temperature, ideal.pressure, suction.mole_fractions, ideal.compressibility
        )
        unit.isentropic[0].set_value(discharge.entropy == suction.entropy)
        return unit
