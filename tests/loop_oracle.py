"""The synthesis loop the sequential-modular way: `solve_loop` shares no code with synloop.

The recycle is torn and converged by Wegstein's method. The beds are those of `oracle`, on Cantera's Peng-Robinson gas;
the flash, the compressors and the coolers use that of `thermo`. Neither library has Cij(T) or Dij, so a case to be
compared must take `CONSTANT_PAIRS`.
"""

import math
from functools import cache

import cantera as ct
import numpy as np
from oracle import MOLAR_MASS, NAMES, PURE, CanteraGas, Plant, R, _nasa
from scipy.optimize import brentq, newton
from thermo import PRMIX

CONSTANT_PAIRS = {
    f"properties.{kind}.{gas}/NH3": cij if kind == "cij" else 0.0
    for gas, cij in (("H2", 0.306), ("N2", 0.218), ("CH4", 0.2), ("Ar", 0.19))
    for kind in ("cij", "cij_slope", "dij")
    if (kind, gas) != ("cij_slope", "Ar")
}
CRITICAL = [[getattr(p, key) for p in PURE] for key in ("critical_temperature", "critical_pressure", "acentric_factor")]
NASA = np.array([_nasa(pure) for pure in PURE])
N2, H2, NH3 = range(3)


class PairedGas(CanteraGas):
    """Cantera's gas, with interaction parameters."""

    def __init__(self, kij):
        super().__init__()
        entries = [species.input_data for species in self._gas.species()]
        a = [0.45723552892138 * (1000 * R * tc) ** 2 / pc for tc, pc, _ in zip(*CRITICAL, strict=True)]
        for i, entry in enumerate(entries):
            cross = {name: (1 - kij[i][j]) * math.sqrt(a[i] * a[j]) for j, name in enumerate(NAMES) if kij[i][j]}
            entry["equation-of-state"] |= {"binary-a": cross} if cross else {}
        self._gas = ct.Solution(thermo="Peng-Robinson", species=[ct.Species.from_dict(entry) for entry in entries])


class Mixture:
    """The cold end of the loop, on thermo."""

    def __init__(self, kij):
        self._eos = PRMIX(*CRITICAL, zs=[0.2] * 5, kijs=[list(row) for row in kij], T=300.0, P=1e7)

    def _phase(self, T, P, amounts, liquid):
        zs = (amounts / amounts.sum()).tolist()
        eos = self._eos.to_TP_zs_fast(T, P, zs, only_l=liquid, only_g=not liquid)
        return eos, "g" if hasattr(eos, "V_g") else "l"  # thermo's label says nothing about dense hydrogen

    def ln_phi(self, T, P, amounts, liquid=False):
        eos, root = self._phase(T, P, amounts, liquid)
        return np.array(eos.fugacity_coefficients(getattr(eos, f"Z_{root}")))

    def enthalpy(self, T, P, flows, liquid=False):
        """W."""
        eos, root = self._phase(T, P, flows, liquid)
        ideal = R * (NASA[:, :5] @ (T ** np.arange(1, 6) / np.arange(1, 6)) + NASA[:, 5])
        return flows @ ideal + flows.sum() * getattr(eos, f"H_dep_{root}")

    def entropy(self, T, P, flows):
        """Of a gas, W/K, but for a constant that depends on its composition."""
        eos, root = self._phase(T, P, flows, False)
        ideal = R * (NASA[:, 0] * math.log(T) + NASA[:, 1:5] @ (T ** np.arange(1, 5) / np.arange(1, 5)) - math.log(P))
        return flows @ ideal + flows.sum() * getattr(eos, f"S_dep_{root}")

    def flash(self, T, P, flows, k=None, tolerance=1e-10):
        """The flows of vapour and of liquid, and the K-values: successive substitution from `k`."""
        z, k = flows / flows.sum(), np.array([100.0, 100.0, 0.05, 30.0, 30.0]) if k is None else k

        def rachford_rice(share):
            return z @ ((k - 1) / (1 + share * (k - 1)))

        for _ in range(200):
            share = 1.0 if rachford_rice(1.0) >= 0 else brentq(rachford_rice, 0.0, 1.0, xtol=1e-14)
            x = z / (1 + share * (k - 1))
            old, k = k, np.exp(self.ln_phi(T, P, x, liquid=True) - self.ln_phi(T, P, k * x))
            if abs(k / old - 1).max() < tolerance:
                liquid = flows.sum() * (1 - share) * x
                return flows - liquid, liquid, k
        raise ArithmeticError("the flash did not converge")

    def two_phase_enthalpy(self, T, P, vapor, liquid):
        return self.enthalpy(T, P, vapor) + (self.enthalpy(T, P, liquid, liquid=True) if liquid.any() else 0.0)

    def compress(self, flows, T, suction, discharge, efficiency):
        """The power, W."""
        entropy = self.entropy(T, suction, flows)
        guess = T * (discharge / suction) ** 0.28
        ideal = newton(lambda t: self.entropy(t, discharge, flows) - entropy, guess, tol=1e-8)
        return (self.enthalpy(ideal, discharge, flows) - self.enthalpy(T, suction, flows)) / efficiency


@cache
def _models(kij):
    return PairedGas(kij), Mixture(kij)


def _kij(inputs):
    assert not any(number for name, number in inputs.items() if ".cij_slope." in name or ".dij." in name)

    def pair(i, j):
        return inputs.get(f"properties.cij.{i}/{j}", inputs.get(f"properties.cij.{j}/{i}", 0.0))

    return tuple(tuple(pair(i, j) for j in NAMES) for i in NAMES)


def wegstein(f, x, tolerance, most=3000):
    """x = f(x), and the number of calls. Each accelerated step follows two plain ones, which keeps it from swinging."""
    old_x = old_y = None
    for count in range(1, most + 1):
        y = f(x)
        if (abs(y - x) <= tolerance * abs(y)).all():
            return y, count
        following = y
        if count % 3 == 0:
            slope = np.divide(y - old_y, x - old_x, out=np.zeros_like(x), where=x != old_x)
            q = np.where(slope < 1, slope / np.minimum(slope - 1, -1e-9), 0.0).clip(-50.0, 0.0)
            following = np.clip(q * x + (1 - q) * y, 0.7 * y, 1.4 * y)
        old_x, old_y, x = x, y, following
    raise ArithmeticError("the recycle did not converge")


def solve_loop(inputs, tear=None, *, tolerance=1e-8, rtol=1e-9, stages=3, by_mass=False):
    """Results by dotted name, with "passes", and "tear", which can start the next call.

    `inputs` are a loop's, with a purge fraction, the 'singh-saraf' rate and no pressure drop in the beds. feed.flow is
    mol/s, or kg/s with `by_mass`. A tube-cooled converter is countercurrent and has its top temperature given; one with
    an exchanger has the preheat temperature given. `tolerance` is the change of the tear in one pass.
    """
    gas, mixture = _models(_kij(inputs))
    y = np.array([inputs.get(f"feed.composition.{name}", 0.0) for name in NAMES])
    make_up = inputs["feed.flow"] * y / (y @ MOLAR_MASS if by_mass else 1.0)
    P, T, purge = inputs["loop.pressure"], inputs["loop.separator_temperature"], inputs["loop.purge_fraction"]
    low = P - inputs["loop.pressure_drop"]
    for_the_converter = {f"feed.composition.{name}": share for name, share in zip(NAMES, y, strict=True)}
    for_the_converter |= {"feed.pressure": P, "feed.temperature": inputs.get("loop.preheat_temperature")}
    plant = Plant(inputs | for_the_converter, rtol=rtol)
    plant.gas = gas
    if "catalyst.effectiveness" in inputs:
        plant.eta = [inputs["catalyst.effectiveness"], *[0.0] * 6]
    last = {"k": None}

    def go_round(tear):
        """The tear is the recycle's flows, and the top temperature of a converter with an exchanger."""
        plant.feed, top = make_up + tear[:5], tear[5]
        if "converter.volume" in inputs:
            results = plant.autothermal(inputs["converter.inlet_temperature"])
            results["loop.preheat_temperature"] = results.pop("feed.temperature")
            del results["max_temperature"]
        elif "exchanger.area" in inputs:
            results = plant.with_exchanger(top)
            top = results["bed.1.inlet_temperature"]
        else:
            results = plant.multibed()
        effluent = plant.feed + np.array([-1.0, -3.0, 2.0, 0.0, 0.0]) * results["conversion"] * plant.feed[N2]
        vapor, liquid, k = mixture.flash(T, low, effluent, last["k"], 0.1 * tolerance)
        last.update(k=k, results=results, effluent=effluent, vapor=vapor, liquid=liquid)
        return np.append((1 - purge) * vapor, top)

    if tear is None:
        tear = np.append(3 * make_up.sum() * (y * [1, 1, 0, 5, 5] + [0, 0, 0.04, 0, 0]), 720.0)
    tear, passes = wegstein(go_round, tear, tolerance)

    recycle, effluent, vapor, liquid = tear[:5], last["effluent"], last["vapor"], last["liquid"]
    made = effluent[NH3] - plant.feed[NH3]
    return {
        **last["results"],
        **_powers(mixture, inputs, stages, make_up, recycle, vapor, liquid),
        **{f"vapor.y.{name}": share for name, share in zip(NAMES, vapor / vapor.sum(), strict=True)},
        **{f"liquid.x.{name}": share for name, share in zip(NAMES, liquid / liquid.sum(), strict=True)},
        "production": made * MOLAR_MASS[NH3],
        "liquid_ammonia": liquid[NH3] * MOLAR_MASS[NH3],
        "purity": liquid[NH3] * MOLAR_MASS[NH3] / (liquid @ MOLAR_MASS),
        "hydrogen_efficiency": 1.5 * made / make_up[H2],
        "recycle_ratio": recycle.sum() / make_up.sum(),
        "loop.inert_fraction": plant.feed[3:].sum() / plant.feed.sum(),
        "passes": passes,
        "tear": tear,
    }


def _powers(mixture, inputs, stages, make_up, recycle, vapor, liquid):
    P, T, approach = (inputs[f"loop.{key}"] for key in ("pressure", "separator_temperature", "temperature_approach"))
    low, cooled = P - inputs["loop.pressure_drop"], inputs["loop.cooling_water_temperature"] + approach
    pressures = np.geomspace(inputs["feed.pressure"], P, stages + 1).tolist()
    temperatures = [inputs["feed.temperature"], *[cooled] * (stages - 1)]
    compression = sum(
        mixture.compress(make_up, suction, pressures[n], pressures[n + 1], inputs["loop.compressor_efficiency"])
        for n, suction in enumerate(temperatures)
    )
    rewarmed = T + inputs["loop.cold_recovery"] * (cooled - T)
    circulation = mixture.compress(recycle, rewarmed, low, P, inputs["loop.recycle_compressor_efficiency"])
    chilling = (
        mixture.two_phase_enthalpy(cooled, low, *mixture.flash(cooled, low, vapor + liquid)[:2])
        - mixture.two_phase_enthalpy(T, low, vapor, liquid)
        - (mixture.enthalpy(rewarmed, low, recycle) - mixture.enthalpy(T, low, recycle))
    )
    refrigeration = chilling * (cooled / (T - approach) - 1) / inputs["loop.refrigeration_efficiency"]
    return {
        "make_up_compressor.power": compression,
        "recycle_compressor.power": circulation,
        "chiller.duty": chilling,
        "refrigeration_power": refrigeration,
        "power": compression + circulation + refrigeration,
    }


def imbalances(result):
    """What a synloop result fails to account for, relative to the make-up gas: of each element, and of energy.

    The enthalpies are worked out anew from the streams, and the duties are the reported ones.
    """
    solution = result.solution
    fluid, streams = solution.fluid, solution.streams
    signs = {"make-up": 1.0, "purge": -1.0, "liquid": -1.0}

    def atoms(label, element):
        return sum(flow * fluid.components[j].elements.get(element, 0) for j, flow in streams[label].flows.items())

    def enthalpy(label):
        stream = streams[label]
        if (total := sum(stream.flows.values())) < 1e-12 * result["feed.molar_flow"]:
            return 0.0
        y = {j: flow / total for j, flow in stream.flows.items()}
        phase = "liquid" if label == "liquid" else "vapor"
        return total * fluid.state(stream.temperature, stream.pressure, y, phase=phase).enthalpy

    elements = {element for pure in fluid.components.values() for element in pure.elements}
    found = {
        element: sum(sign * atoms(label, element) for label, sign in signs.items()) / atoms("make-up", element)
        for element in elements
        if atoms("make-up", element) > 0
    }
    added = result["compressor_power"] - sum(result[f"{unit}.duty"] for unit in ("intercooler", "cooler", "chiller"))
    added += sum(result[name] for name in result if name.startswith("bed.") and name.endswith(".duty"))
    energy = added + sum(sign * enthalpy(label) for label, sign in signs.items())
    return found | {"energy": energy / abs(enthalpy("liquid"))}
