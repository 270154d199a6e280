"""Ammonia converters the usual way, sharing no code with synloop: SciPy's LSODA on Cantera's Peng-Robinson gas.

The bed's energy balance is an ODE in temperature with partial molar enthalpies, where synloop conserves enthalpy flow.
SRK, which Cantera lacks, comes from `thermo`. Only the pure-component constants are taken from synloop.
"""

import math
from functools import cache

import cantera as ct
import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq

from synloop.properties import component

NAMES = ("N2", "H2", "NH3", "CH4", "Ar")
NU = np.array([-1.0, -3.0, 2.0, 0.0, 0.0])
PURE = [component(name) for name in NAMES]
MOLAR_MASS = np.array([pure.molar_mass for pure in PURE])
R, ATM = 8.31446261815324, 101325.0
LAWS = {"singh-saraf": (4.1105e10, 163422.0), "dyson-simon": (4.91611e11, 170561.0)}
ETA = np.array(
    [
        [-17.539096, 0.07697849, 6.900548, -1.082790e-4, -26.42469, 4.927648e-8, 38.93727],
        [-8.2125534, 0.03774149, 6.190112, -5.354571e-5, -20.86963, 2.379142e-8, 27.88403],
        [-4.6757259, 0.02354872, 4.687353, -3.463308e-5, -11.28031, 1.540881e-8, 10.46627],
    ]
)


def _nasa(pure):
    cp = [c / R for c in pure.heat_capacity]
    at_298 = sum(c * 298.15 ** (k + 1) / (k + 1) for k, c in enumerate(cp))
    return [*cp, *[0.0] * (5 - len(cp)), (pure.formation_enthalpy or 0.0) / R - at_298, 0.0]


_POLYNOMIALS = R * np.array([_nasa(pure)[:5] for pure in PURE])
_HOT = np.array([pure.hot_heat_capacity or (0.0, 0.0) for pure in PURE])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def beyond_the_polynomial(T):
    """What the curve above 1000 K adds to each component's enthalpy, by quadrature, and to its Cp."""
    at = np.append(1000 + (T - 1000) * (1 + _NODES) / 2, T)
    w, powers = (at - 1000) / (at + 1000), np.arange(5)[:, None]
    more = _POLYNOMIALS @ (1000.0**powers - at**powers) + _HOT @ [w * (2 - w), w * w * (3 - 2 * w)]
    return more[:, :-1] @ _WEIGHTS * (T - 1000) / 2, more[:, -1]


class CanteraGas:
    def __init__(self):
        species = []
        for name, pure in zip(NAMES, PURE, strict=True):
            rtc, pc = 1000 * R * pure.critical_temperature, pure.critical_pressure
            constants = {"a": 0.45723552892138 * rtc**2 / pc, "b": 0.07779607390389 * rtc / pc}
            entry = {
                "name": name,
                "composition": dict(pure.elements),
                "thermo": {"model": "NASA7", "temperature-ranges": [20.0, 3000.0], "data": [_nasa(pure)]},
                "equation-of-state": {"model": "Peng-Robinson", **constants, "acentric-factor": pure.acentric_factor},
            }
            species.append(ct.Species.from_dict(entry))
        self._gas = ct.Solution(thermo="Peng-Robinson", species=species)

    def enthalpy_and_cp(self, T, P, y):
        self._gas.TPX = T, P, y
        h, cp = np.array(beyond_the_polynomial(T)) @ y / y.sum() if T > 1000 else (0.0, 0.0)
        return h + self._gas.enthalpy_mole / 1000, cp + self._gas.cp_mole / 1000

    def reacting(self, T, P, y):
        """Cp, the heat of reaction and the fugacity coefficients."""
        gas = self._gas
        gas.TPX = T, P, y
        cp, heat = gas.cp_mole / 1000, NU @ gas.partial_molar_enthalpies / 1000
        if T > 1000:
            more_h, more_cp = beyond_the_polynomial(T)
            cp, heat = cp + y @ more_cp / y.sum(), heat + NU @ more_h
        return cp, heat, gas.activity_coefficients


class ThermoGas:
    def _eos(self, T, P, y):
        from thermo import SRKMIX

        constants = (
            [getattr(p, k) for p in PURE] for k in ("critical_temperature", "critical_pressure", "acentric_factor")
        )
        eos = SRKMIX(*constants, zs=(y / y.sum()).tolist(), T=T, P=P, only_g=True)
        phase = "g" if hasattr(eos, "V_g") else "l"
        a = np.array([_nasa(pure) for pure in PURE])
        powers = T ** np.arange(5)
        ideal_cp, ideal_h = R * a[:, :5] @ powers, R * (a[:, :5] @ (T * powers / np.arange(1, 6)) + a[:, 5])
        if T > 1000:
            ideal_h, ideal_cp = np.add((ideal_h, ideal_cp), beyond_the_polynomial(T))
        return eos, phase, ideal_h, y @ ideal_cp / y.sum() + getattr(eos, f"Cp_dep_{phase}")

    def enthalpy_and_cp(self, T, P, y):
        eos, phase, ideal_h, cp = self._eos(T, P, y)
        return y @ ideal_h / y.sum() + getattr(eos, f"H_dep_{phase}"), cp

    def reacting(self, T, P, y):
        eos, phase, ideal_h, cp = self._eos(T, P, y)
        partial = ideal_h - R * T**2 * np.array(eos.dlnphis_dT(phase))
        return cp, NU @ partial, np.array(getattr(eos, f"phis_{phase}"))


@cache
def gas_model(eos):
    return CanteraGas() if eos == "PR" else ThermoGas()


class Plant:
    """A converter at the inputs of a case, by dotted name, with feed.flow in kg/s."""

    def __init__(self, inputs, eos="PR", law="singh-saraf", rtol=1e-8):
        self.inputs, self.gas, self.rtol = inputs, gas_model(eos), rtol
        y = np.array([inputs[f"feed.composition.{name}"] for name in NAMES])
        self.feed = inputs["feed.flow"] * y / (y @ MOLAR_MASS)
        self.P = inputs["feed.pressure"]
        k0, self.energy = LAWS[law]
        self.factor, self.alpha = 500 * k0 * inputs["catalyst.activity"], inputs["catalyst.alpha"]
        p = min(max((self.P / ATM - 225) / 75, -1), 1)
        self.eta = (np.array([p * (p - 1) / 2, 1 - p * p, p * (p + 1) / 2]) @ ETA).tolist()

    def slopes(self, flows, T):
        """The rate in mol N2/(m3 s), the heat that it frees per m3, and the stream's heat capacity in W/K."""
        total = flows.sum()
        y = flows / total
        cp, heat, phi = self.gas.reacting(T, self.P, y)
        y[2] = ammonia = max(y[2], 1e-9)
        nitrogen, hydrogen, product, _, _ = (phi * y * (self.P / ATM)).tolist()
        log_k = -2.691122 * math.log10(T) - 5.519265e-5 * T + 1.848863e-7 * T * T + 2001.6 / T + 2.6899
        q, b, X = hydrogen**3 / product**2, self.eta, ammonia / (0.4365 * (1 + ammonia))
        eta = b[0] + T * (b[1] + T * (b[3] + T * b[5])) + X * (b[2] + X * (b[4] + X * b[6]))
        rate = self.factor * math.exp(-self.energy / R / T) * q**self.alpha * (100**log_k * nitrogen - 1 / q)
        if b[1]:  # the polynomial has the limits 0.01 and 1, with rounded corners; a given constant has none
            eta = (eta + 0.01 + math.hypot(eta - 0.01, 0.002)) / 2
            eta = (eta + 1 - math.hypot(eta - 1, 0.002)) / 2
        rate *= eta
        return rate, -heat * rate, total * cp

    def integrate(self, slopes, start, volume, points=2):
        scale = [self.feed[0], *[1000.0] * (len(start) - 1)]
        atol = 0.1 * self.rtol * np.array(scale)
        return odeint(slopes, start, np.linspace(0, volume, points), rtol=self.rtol, atol=atol, mxstep=50_000)

    def bed(self, flows, T, volume):
        def slopes(state, _):
            rate, heat, capacity = self.slopes(flows + NU * state[0], state[1])
            return rate, heat / capacity

        extent, T = self.integrate(slopes, [0.0, T], volume)[-1]
        return flows + NU * extent, T

    def enthalpy(self, flows, T):
        return flows.sum() * self.gas.enthalpy_and_cp(T, self.P, flows)[0]

    def temperature(self, flows, enthalpy):
        def surplus(T):
            found = self.enthalpy(flows, T)
            return surplus(T + 1e-3) if math.isnan(found) else found - enthalpy  # Cantera's is NaN where an alpha is 0

        return brentq(surplus, 250.0, 1600.0, xtol=1e-9)

    def multibed(self, top=None):
        """Results by dotted name. `top` is the temperature into the first bed, after any quench."""
        inputs, results = self.inputs, {}
        beds = [name.removesuffix(".volume") for name in inputs if name.endswith(".volume")]
        flows = self.feed * (1 - sum(inputs.get(f"{bed}.quench", 0) for bed in beds))
        T = inputs.get("feed.temperature")
        fed = flows[0]
        for bed in beds:
            if share := inputs.get(f"{bed}.quench"):
                enthalpy = self.enthalpy(flows, T) + self.enthalpy(share * self.feed, inputs["feed.temperature"])
                flows, fed = flows + share * self.feed, fed + share * self.feed[0]
                T = self.temperature(flows, enthalpy)
            T = top if top and bed == "bed.1" else inputs.get(f"{bed}.inlet_temperature", T)
            results[f"{bed}.inlet_temperature"] = T
            flows, T = self.bed(flows, T, inputs[f"{bed}.volume"])
            results[f"{bed}.outlet_temperature"] = T
            results[f"{bed}.conversion"] = results["conversion"] = (fed - flows[0]) / self.feed[0]
        self.effluent = flows, T
        return results

    def with_exchanger(self, top):
        """The beds from a top temperature, and the top temperature that their effluent then gives the feed."""
        inputs, results = self.inputs, self.multibed(top)
        (hot, hot_in), cold_in = self.effluent, inputs["feed.temperature"]
        cold = self.feed * (1 - sum(share for name, share in inputs.items() if name.endswith(".quench")))
        conductance = inputs["exchanger.area"] * inputs["exchanger.heat_transfer_coefficient"]

        def duty(cold_out):
            return self.enthalpy(cold, cold_out) - self.enthalpy(cold, cold_in)

        def surplus(cold_out):
            ends = hot_in - cold_out, self.temperature(hot, self.enthalpy(hot, hot_in) - duty(cold_out)) - cold_in
            if ends[0] * ends[1] <= 0:
                return -duty(cold_out)
            mean = ends[0] if math.isclose(*ends, rel_tol=1e-7) else (ends[0] - ends[1]) / math.log(ends[0] / ends[1])
            return conductance * mean - duty(cold_out)

        cold_out = brentq(surplus, cold_in, hot_in) if abs(hot_in - cold_in) > 1e-3 else cold_in
        quench = self.feed * inputs.get("bed.1.quench", 0)
        mixed = self.enthalpy(cold, cold_out) + (self.enthalpy(quench, cold_in) if quench.any() else 0)
        return results | {"bed.1.inlet_temperature": self.temperature(cold + quench, mixed)}

    def countercurrent(self, result, parts=8):
        """The steady state at the feed temperature, by multiple shooting that starts from a result's profile.

        One shot from the top would not do: at low flows it magnifies rounding beyond any use.
        """
        slopes, length = self._tube_slopes(-1), self.inputs["converter.volume"] / parts
        size = np.array([self.feed[0] / 1000, 1, 1])  # so that all three unknowns count roughly in kelvin
        names = [f"converter.{name}" for name in ("conversion", "temperature", "tube_temperature")]
        x = np.array([[result.at(name, k * length) for name in names] for k in range(parts + 1)]) * [1000, 1, 1]
        x[0, 0] = 0.0

        def shoot(start):
            if result["max_temperature"] > 1000:
                return self._by_enthalpy(start * size, length) / size
            return self.integrate(slopes, start * size, length)[-1] / size

        jacobian = np.zeros((x.size, x.size))
        jacobian[0, 0], jacobian[1, 1:3], jacobian[2, -1] = 1, (1, -1), 1
        jacobian[3:, 3:] = -np.eye(3 * parts)
        for iteration in range(12):
            ends = [shoot(start) for start in x[:-1]]
            for k in range(parts if iteration % 4 == 0 else 0):
                moved = np.array([shoot(x[k] + 0.02 * unit) - ends[k] for unit in np.eye(3)])
                jacobian[3 * k + 3 : 3 * k + 6, 3 * k : 3 * k + 3] = moved.T / 0.02
            at_ends = [x[0, 0], x[0, 1] - x[0, 2], x[-1, 2] - self.inputs["feed.temperature"]]
            step = np.linalg.solve(jacobian, np.concatenate([at_ends, (ends - x[1:]).ravel()]))
            x -= step.reshape(x.shape)
            if abs(step).max() < 0.02:
                return {"converter.inlet_temperature": x[0, 1], "outlet.temperature": x[-1, 1]}
        return {"outlet.temperature": math.inf}

    def _by_enthalpy(self, start, volume):
        """A countercurrent stretch with the heat removed as its variable, which is slower.

        Above 1000 K Soave's alpha for nitrogen passes zero and the enthalpy jumps. An ODE in temperature misses that.
        """
        conductance = self.inputs["converter.heat_transfer_coefficient"] * self.inputs["converter.specific_area"]
        per_kelvin = 30 * self.feed.sum()
        bed, tubes = self.enthalpy(self.feed + NU * start[0], start[1]), self.enthalpy(self.feed, start[2])

        def temperatures(extent, removed):
            streams = (self.feed + NU * extent, bed), (self.feed, tubes)
            return [self.temperature(flows, enthalpy - removed * per_kelvin) for flows, enthalpy in streams]

        def slopes(state, _):
            T, tube = temperatures(*state)
            return self.slopes(self.feed + NU * state[0], T)[0], conductance * (T - tube) / per_kelvin

        extent, removed = self.integrate(slopes, [start[0], 0.0], volume)[-1]
        return np.array([extent, *temperatures(extent, removed)])

    def _tube_slopes(self, direction):
        conductance = self.inputs["converter.heat_transfer_coefficient"] * self.inputs["converter.specific_area"]

        def slopes(state, _):
            extent, T, tube = state
            rate, heat, capacity = self.slopes(self.feed + NU * extent, min(max(T, 140.0), 1600.0))
            removed = conductance * (T - tube)
            cp = self.gas.enthalpy_and_cp(min(max(tube, 140.0), 1600.0), self.P, self.feed)[1]
            return rate, (heat - removed) / capacity, removed / (direction * self.feed.sum() * cp)

        return slopes

    def autothermal(self, top, tube_top=None, points=2):
        """Down from the top: countercurrent, or co-current if the tube gas starts at a temperature of its own."""
        slopes = self._tube_slopes(-1 if tube_top is None else 1)
        path = self.integrate(slopes, [0.0, top, tube_top or top], self.inputs["converter.volume"], points)
        extent, outlet, tube = path[-1]
        return {
            "conversion": extent / self.feed[0],
            "outlet.temperature": outlet,
            "max_temperature": path[:, 1].max(),
            "feed.temperature" if tube_top is None else "converter.inlet_temperature": tube,
        }
