"""Any plant, unit by unit: `solve_plant` takes its dictionary, and shares no model or solver code with synloop.

Each side of an exchanger is a step of its own, so a recycle of heat is torn at one temperature, and a recycle of
material at one stream. The tears start hot and then relax in a pseudo-time whose implicit steps grow into Newton's
method, so the plant comes to rest in its ignited state if it has one.

It raises NotImplementedError for what it does not model: Ergun's pressure drop, pellets, rate laws other than those of
`oracle.LAWS`, the library of interactions, and constants of the case's own.
"""

import math
from dataclasses import dataclass, field, replace
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
import plant_units as units
from plant_fluid import COLDEST, CUBICS, HOTTEST, Fluid, dot

from synloop.quantities.units import matching_unit, to_si

CROSS, WET_BED, WET_COMPRESSOR = "temperature cross", "liquid into a bed", "liquid into a compressor"
WRONG_WAY, NO_STEADY_STATE, UNSETTLED = "pressure the wrong way", "no steady state", "not settled"
HOT_START, KELVINS = 760.0, 150.0
"""K. A tear's temperature is divided by KELVINS, which makes it count about as the logarithm of a flow does."""

SI = {"area": "m^2", "specific_area": "1/m", "volume": "m^3", "coefficient": "W/m^2/K", "duty": "W", "length": "m"}
SI |= {"temperature": "K", "pressure": "Pa", "drop": "Pa", "diameter": "m", "efficiency": "", "activity": ""}
CATALYST_KEYS = {"rate", "alpha", "activity", "effectiveness", "max_temperature", "heat_capacity", "bulk_density"}


@dataclass
class Answer:
    """The values by dotted name, in SI. With a cause they are what the balances alone would give, if anything."""

    values: dict = field(default_factory=dict)
    cause: str | None = None
    unit: str | None = None
    """Where the cause lies."""
    borderline: bool = False
    """The plant is so near to being impossible, on either side, that to solve it and to refuse it are both right."""
    ignited: bool = False
    """Whether every bed reaches 650 K."""
    passes: int = 0


class Step(NamedTuple):
    unit: str
    side: str
    inlets: tuple
    outlets: tuple


def in_si(table):
    found = dict(table)
    for key, given in table.items():
        if (unit := SI.get(key, SI.get(key.rpartition("_")[2]))) is not None:
            found[key] = to_si(given, unit, key, plain_is_si=True, difference=key.endswith("drop"))
        elif key in ("fraction", "recovery"):
            found[key] = {name: to_si(share, "", key) for name, share in given.items()}
    return found


def steps_of(name, unit):
    if unit["type"] == "exchanger":
        return [Step(name, side, (unit[f"{side}_inlet"],), (unit[f"{side}_outlet"],)) for side in ("cold", "hot")]
    if "tube_inlet" in unit:
        tubes = Step(name, "tube", (unit["tube_inlet"],), (unit["tube_outlet"],))
        return [tubes, Step(name, "", (unit["inlet"], unit["tube_inlet"]), (unit["outlet"],))]
    outlets = [unit[key] for key in ("outlet", "vapor", "liquid", "permeate", "retentate") if key in unit]
    return [Step(name, "", tuple(unit.get("inlets") or [unit["inlet"]]), tuple(unit.get("outlets", outlets)))]


class Plant:
    def __init__(self, plant, start=HOT_START):
        self.start = start
        self.units = {name: in_si(unit) for name, unit in sorted(plant["unit"].items())}
        given, catalysts = plant.get("properties", {}), plant.get("catalyst", {})
        if (
            given.keys() - {"eos", "interactions", "cij"}
            or given.get("eos", "PR") not in (*CUBICS, "ideal")
            or (given.get("interactions") != "none" and given.get("eos") != "ideal")
            or any(c.keys() - CATALYST_KEYS or c["rate"] not in units.LAWS for c in catalysts.values())
            or any(c.get("effectiveness") == "pellet" for c in catalysts.values())
            or any("particle_diameter" in unit or "inlet_temperature" in unit for unit in self.units.values())
            or any(
                feed.keys() - {"flow", "temperature", "pressure", "composition"} for feed in plant["stream"].values()
            )
        ):
            raise NotImplementedError("the plant has properties, a catalyst, a bed or a feed that is not modelled here")
        names = [name for feed in plant["stream"].values() for name in feed["composition"]]
        names += [name for unit in self.units.values() for table in units.reactions(unit) for name in table["nu"]]
        names += list(units.SYNTHESIS) * bool(catalysts)
        self.fluid = Fluid(list(dict.fromkeys(names)), given.get("eos", "PR"), given.get("cij"))
        self.feeds = {name: self._feed(in_si(feed)) for name, feed in sorted(plant["stream"].items())}
        self.fed = sum(feed.total for feed in self.feeds.values())
        self.rates = {
            name: units.rate_law(self.fluid, catalysts[unit["catalyst"]], unit.get("activity", 1.0))
            for name, unit in self.units.items()
            if unit["type"] == "bed"
        }
        self._order([step for name, unit in self.units.items() for step in steps_of(name, unit)])
        self.pressures, self.passes, self.points, self.done = self._pressures(), 0, 2, {}

    def _feed(self, feed):
        y = [feed["composition"].get(name, 0.0) for name in self.fluid.names]
        unit = matching_unit(feed["flow"], ("kg/s", "mol/s"), "flow")
        scale = to_si(feed["flow"], unit, "flow") / (dot(y, self.fluid.mass) if unit == "kg/s" else sum(y))
        return self.fluid.at_temperature([scale * share for share in y], feed["temperature"], feed["pressure"])

    def _order(self, steps):
        """Walk from the feeds, and tear each stream that leads back into the path walked."""
        self.takers, self.torn, before = {}, [], {step: [] for step in steps}
        for step in steps:
            for stream in step.inlets:
                self.takers.setdefault(stream, []).append(step)
        seen = set()

        def walk(stream, path):
            for step in self.takers.get(stream, []):
                if step in path:
                    self.torn.append((step, stream))
                    continue
                before[step] += path[-1:]
                if step not in seen:
                    seen.add(step)
                    for outlet in step.outlets:
                        walk(outlet, [*path, step])

        for feed in self.feeds:
            walk(feed, [])
        self.steps = list(TopologicalSorter(before).static_order())

    def _pressures(self):
        """Those of all streams, or None if they fall for ever around a recycle."""
        found = {name: feed.P for name, feed in self.feeds.items()}
        for _ in range(len(self.torn) + 2):
            old = dict(found)
            for step in self.steps:
                unit = self.units[step.unit]
                P = min(found.get(name, math.inf) for name in step.inlets[: 1 if unit["type"] == "bed" else None])
                P = unit.get("pressure", P - (0.0 if step.side else unit.get("pressure_drop", 0.0)))
                found |= dict.fromkeys(step.outlets, P)
                if unit["type"] == "membrane":
                    found[unit["permeate"]] = unit["permeate_pressure"]
            if found == old:
                return found
        return None

    def _leads_to_a_bed(self, stream):
        """Whether this stream's heat reaches one."""
        ahead, seen = [stream], set()
        while ahead:
            for step in set(self.takers.get(ahead.pop(), [])) - seen:
                seen.add(step)
                if (unit := self.units[step.unit])["type"] == "bed":
                    return True
                if unit["type"] in ("mixer", "splitter", "valve") or step.side == "cold":
                    ahead += step.outlets
        return False

    def go_round(self, tears):
        """One pass through the units: the tears that it gives. Those that are missing are added with their start."""
        self.passes += 1
        self.streams, self.results, self.new = dict(self.feeds), {}, {}
        for step in self.steps:
            inlets = [self._inlet(step, name, tears) for name in step.inlets]
            unit, P = self.units[step.unit], self.pressures[step.outlets[-1]]
            if step.side:
                outlets = [self._side(step, unit, inlets[0], P, tears)]
            elif "tube_inlet" in unit:
                outlets = [self._gas_cooled(step, unit, *inlets, P, tears)]
            else:
                if self.done.get(step, [None])[0] != inlets:
                    self.done[step] = inlets, *self._plain(step, unit, inlets, P)
                _, outlets, self.results[step.unit] = self.done[step]
            self.streams.update(zip(step.outlets, outlets, strict=True))
        for _, name in self.torn:
            stream = self.streams[name]
            self.new[name, "T"] = stream.T / KELVINS
            self.new |= {(name, i): math.log(n / self.fed + 1e-3) for i, n in enumerate(stream.flows)}
        return self.new

    def _inlet(self, step, name, tears):
        if (step, name) not in self.torn:
            return self.streams[name]
        logs = [tears.setdefault((name, i), math.log(1e-3)) for i in range(len(self.fluid.names))]
        flows = [self.fed * (math.exp(x) - 1e-3) if x > math.log(1e-3) + 1e-12 else 0.0 for x in logs]
        T = KELVINS * tears.setdefault((name, "T"), 300 / KELVINS)
        return self.fluid.at_temperature(flows, T, self.pressures[name])

    def _torn_temperature(self, step, inlet, tears):
        if (step.unit, "heat") not in tears:
            is_preheat = step.side != "hot" and self._leads_to_a_bed(step.outlets[0])
            tears[step.unit, "heat"] = (self.start if is_preheat else inlet.T) / KELVINS
        return KELVINS * tears[step.unit, "heat"]

    def _side(self, step, unit, inlet, P, tears):
        """The outlet of the tubes in a bed, or of one side of an exchanger."""
        fluid, sign, other = self.fluid, *((-1, "cold") if step.side == "hot" else (1, "hot"))
        given, results = unit.get(f"{step.side}_outlet_temperature"), self.results.setdefault(step.unit, {})
        if step.side == "tube":
            return fluid.at_temperature(inlet.flows, self._torn_temperature(step, inlet, tears), P)
        if (duty := unit.get("duty", results.get("duty"))) is not None:
            results["duty"] = duty
            return units.heated(fluid, inlet, sign * duty, P)
        is_first = unit[f"{other}_outlet"] not in self.streams
        if is_first and given is None:
            return fluid.at_temperature(inlet.flows, self._torn_temperature(step, inlet, tears), P)
        first = self.streams.get(unit[f"{other}_inlet"])
        if given is not None:
            outlet = fluid.at_temperature(inlet.flows, given, P)
            duty = sign * (outlet.H - inlet.H)
        else:
            hot, cold = (inlet, first) if step.side == "hot" else (first, inlet)
            duty = units.exchanged(fluid, hot, cold, unit["area"] * unit["heat_transfer_coefficient"])
            outlet = units.heated(fluid, inlet, sign * duty, P)
        if not is_first:
            self.new[step.unit, "heat"] = units.heated(fluid, first, -sign * duty, first.P).T / KELVINS
        results["duty"] = duty
        return outlet

    def _gas_cooled(self, step, unit, inlet, tube, P, tears):
        """Countercurrent, the bed is shot from the torn outlet of its tubes, which moves by what their inlet misses."""
        fluid, is_against = self.fluid, unit.get("flow_pattern", "countercurrent") == "countercurrent"
        T = self._torn_temperature(Step(step.unit, "tube", (), (unit["tube_outlet"],)), tube, tears)
        top = fluid.at_temperature(tube.flows, T, tube.P) if is_against else tube
        cooling = (unit, top) if tube.total else (unit | {"heat_transfer_coefficient": 0.0}, None)
        outlet, removed, hottest = units.bed(
            fluid, cooling[0], self.rates[step.unit], inlet, P, cooling[1], -1 if is_against else 1, self.points
        )
        found = units.heated(fluid, tube, removed, tube.P).T
        damping = 1 + units.bed_size(unit)[1] / (30 * tube.total) if is_against and tube.total else 1
        self.new[step.unit, "heat"] = (T + (found - T) / damping) / KELVINS
        self.results[step.unit] = {"max_temperature": hottest, "heat_removed": removed}
        return outlet

    def _plain(self, step, unit, inlets, P):
        """The outlets and the results."""
        fluid, inlet = self.fluid, inlets[0]
        match unit["type"]:
            case "bed":
                outlet, removed, hottest = units.bed(fluid, unit, self.rates[step.unit], inlet, P, points=self.points)
                cooled = {"heat_removed": removed} if "coolant_temperature" in unit else {}
                return [outlet], {"max_temperature": hottest, **cooled}
            case "heater" if "temperature" in unit:
                outlet = fluid.at_temperature(inlet.flows, unit["temperature"], P)
            case "heater":
                outlet = units.heated(fluid, inlet, unit["duty"], P)
            case "equilibrium":
                outlet = units.equilibrated(fluid, unit, inlet, P)
            case "mixer" | "valve":
                return [units.mixed(fluid, inlets, P)], {}
            case "splitter":
                rest, inlet = (
                    1 - sum(unit["fraction"].values()),
                    inlet if inlet.P == P else units.mixed(fluid, inlets, P),
                )
                return [inlet.times(unit["fraction"].get(name, rest)) for name in step.outlets], {}
            case "compressor":
                outlet, power, wettest = units.compressed(fluid, unit, inlet)
                return [outlet], {"power": power, "liquid": wettest}
            case "separator":
                return units.separated(fluid, inlet if inlet.P == P else units.mixed(fluid, inlets, P)), {}
            case "membrane":
                return units.permeated(fluid, unit, inlet, P), {}
            case other:
                raise NotImplementedError(f"a unit of type {other}")
        return [outlet], {"duty": outlet.H - inlet.H}

    def faults(self):
        """Each cause, its unit, and how far it goes: impossible above 0, and borderline between -1 and 1."""
        for name, unit in self.units.items():
            inlet = self.streams.get(unit.get("inlet"))
            if unit["type"] == "exchanger":
                yield CROSS, name, self._cross(unit, self.results[name]["duty"])
            elif unit["type"] in ("bed", "compressor") and (
                wet := self.results[name].get("liquid", inlet.liquid_fraction)
            ):
                yield WET_BED if unit["type"] == "bed" else WET_COMPRESSOR, name, wet / 1e-3
            if "pressure" in unit or "permeate_pressure" in unit:
                rise = unit.get("pressure", unit.get("permeate_pressure")) - inlet.P
                if (-rise if unit["type"] == "compressor" else rise) > 1e-3:
                    yield WRONG_WAY, name, math.inf

    def _cross(self, unit, duty):
        """In halves of a kelvin. A cross inside an exchanger whose ends are in order counts as borderline."""
        hot, cold = self.streams[unit["hot_inlet"]], self.streams[unit["cold_inlet"]]
        if not duty or not (hot.total and cold.total):
            return math.inf if duty else -math.inf
        gaps = [
            math.copysign(1, duty)
            * (
                units.heated(self.fluid, hot, -share * duty, hot.P).T
                - units.heated(self.fluid, cold, (1 - share) * duty, cold.P).T
            )
            for share in np.linspace(0, 1, 21 if self.streams[unit["hot_outlet"]].liquid or cold.liquid else 2).tolist()
        ]
        if "area" in unit:
            return 0.5 if min(gaps) < -0.01 else -math.inf
        return max(-2 * min(gaps[0], gaps[-1]), min(-2 * min(gaps), 0.5))

    def values(self):
        found = {}
        for name, stream in self.streams.items():
            own = {"molar_flow": stream.total, "mass_flow": dot(stream.flows, self.fluid.mass), "pressure": stream.P}
            if stream.total > 1e-9 * self.fed:
                own |= {"temperature": stream.T, "vapor_fraction": 1 - stream.liquid_fraction}
                own |= {f"y.{j}": n / stream.total for j, n in zip(self.fluid.names, stream.flows, strict=True)}
            found |= {f"stream.{name}.{key}": value for key, value in own.items()}
        for name, results in self.results.items():
            found |= {
                f"unit.{name}.{key}": value for key, value in results.items() if key not in ("liquid", "heat_removed")
            }
            if "heat_removed" in results:
                found[f"unit.{name}.duty"] = -results["heat_removed"]
        return found


def relax(plant, caution):
    """Bring the tears to rest: None, or why they do not come to it. A greater `caution` takes shorter steps."""
    tears = {}
    for _ in range(4 * caution if plant.torn else 1):  # the recycles fill while the heat is held
        new = plant.go_round(tears)
        tears |= {key: x for key, x in new.items() if key[1] != "heat"}
    if not (keys := list(tears)):
        return None
    is_flow = np.array([isinstance(key[1], int) for key in keys])

    def drift(x):
        new = plant.go_round(dict(zip(keys, x.tolist(), strict=True)))
        return np.array([new[key] for key in keys]) - x

    x, identity = np.array([tears[key] for key in keys]), np.eye(len(keys))
    r = drift(x)
    for _ in range(3 * caution):
        x = x + r * min(0.7, 0.5 / caution / max(abs(r).max(), 1e-9))
        r = drift(x)
    jacobian, time, age = None, 2.0 / caution, 0
    for _ in range(80 * caution):
        if jacobian is None:
            is_empty = is_flow & (x + abs(r) < math.log(1e-3) + 1e-9)
            columns = [
                -e if skip else (drift(x + 1e-3 * e) - r) / 1e-3 for e, skip in zip(identity, is_empty, strict=True)
            ]
            jacobian, age = np.array(columns).T, 0
        growth = max((e.real for e in np.linalg.eigvals(jacobian) if abs(e.imag) < abs(e.real)), default=-1.0)
        if growth > 0 and age > 3:
            jacobian = None
            continue
        # A step longer than 1/growth would run towards an unstable state, and not away from it.
        time = min(time, 0.6 / growth) if growth > 0 else time
        while abs(step := np.linalg.solve(identity / time - jacobian, r)).max() > 0.3 / caution:
            time *= 0.7
        if growth < 0 and abs(r).max() < 1e-5 and abs(np.linalg.solve(jacobian, r)).max() < 3e-5:
            plant.points, plant.done = 200, {}
            drift(x)
            return None
        x, old = x + step, r
        if (x[is_flow] > math.log(1e4)).any():
            return NO_STEADY_STATE
        r = drift(x)
        miss = r - old - jacobian @ step
        jacobian, age = jacobian + np.outer(miss, step) / (step @ step), age + 1  # Broyden's update
        if np.linalg.norm(miss) > np.linalg.norm(old):
            time, jacobian = time / 2, None if age > 2 or caution > 1 else jacobian
        else:
            time = min(time * (1 + 2 / caution), 1e9)
    return UNSETTLED


def _attempt(given, caution, start):
    plant = Plant(given, start)
    if plant.pressures is None or min(plant.pressures.values()) <= 0:
        return Answer(cause=WRONG_WAY)
    try:
        cause = relax(plant, caution)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        if isinstance(error, NotImplementedError):
            raise
        cause = UNSETTLED
    if cause:
        return Answer(cause=cause, passes=plant.passes)
    ignited = all(plant.results[bed]["max_temperature"] > 650 for bed in plant.rates)
    answer = Answer(plant.values(), ignited=ignited, passes=plant.passes)
    cause, unit, extent = max(plant.faults(), key=lambda fault: fault[2], default=(None, None, -math.inf))
    if extent > 0:
        answer.cause, answer.unit = cause, unit
    answer.borderline = abs(extent) < 1
    if extent < 1 and not all(COLDEST + 1e-2 < stream.T < HOTTEST - 1 for stream in plant.streams.values()):
        return Answer(cause=NO_STEADY_STATE, passes=plant.passes)
    return answer


def warmth(values):
    """The sum of the beds' highest temperatures, by which steady states are ranked."""
    return sum(T for name, T in values.items() if name.startswith("unit.") and name.endswith(".max_temperature"))


def solve_plant(given):
    """The ignited steady state of a plant, or else the one that it falls to.

    Unless it burns and is possible, it is tried again more slowly, and then from a milder start: where an exchanger
    must take all the heat that it is given, a hot start can run away.
    """
    answers = []
    for caution, start in ((1, HOT_START), (3, HOT_START), (2, HOT_START - 90)):
        answers.append(last := _attempt(given, caution, start))
        if not last.cause and (last.ignited or caution > 1):
            break
    best = max(answers, key=lambda a: (a.ignited and not a.cause, a.cause != UNSETTLED, round(warmth(a.values))))
    return replace(best, passes=sum(answer.passes for answer in answers))


def one_pass(given, values):
    """The values after one pass through the units from someone else's: the same, if those are a steady state."""
    plant, tears = Plant(given), {}
    plant.go_round(tears)
    for name, key in tears:
        if key == "heat":
            first = next(step for step in plant.steps if step.unit == name and step.side)
            tears[name, key] = values.get(f"stream.{first.outlets[0]}.temperature", 300.0) / KELVINS
        elif key == "T":
            tears[name, key] = values.get(f"stream.{name}.temperature", 300.0) / KELVINS
        else:
            flow = values[f"stream.{name}.molar_flow"] * values.get(f"stream.{name}.y.{plant.fluid.names[key]}", 0.0)
            tears[name, key] = math.log(flow / plant.fed + 1e-3)
    plant.points, plant.done = 200, {}
    plant.go_round(tears)
    return plant.values()
