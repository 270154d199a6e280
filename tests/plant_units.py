"""What each type of unit does to known inlets, for `plant_oracle`. A unit is its table, with its numbers in SI."""

import math
import re
import warnings
from functools import cache

from oracle import ATM, ETA, LAWS
from plant_fluid import COLDEST, HOTTEST, T0, R, Stream, dot
from scipy.integrate import ODEintWarning, odeint
from scipy.optimize import brentq, newton

ALPHAS = {"singh-saraf": 0.55, "dyson-simon": 0.5}
SYNTHESIS = {"N2": -1.0, "H2": -3.0, "NH3": 2.0}


def ln_k_synthesis(T):
    """Gillespie and Beattie's, for N2 + 3 H2 = 2 NH3 in atm."""
    return 2 * math.log(10) * (-2.691122 * math.log10(T) - 5.519265e-5 * T + 1.848863e-7 * T * T + 2001.6 / T + 2.6899)


def rate_law(fluid, catalyst, activity):
    """The function that gives mol N2/(m3 s) from the flows, T, P and each ln(phi)."""
    (k0, energy), alpha = LAWS[catalyst["rate"]], catalyst.get("alpha", ALPHAS[catalyst["rate"]])
    factor, given = 500 * k0 * activity * catalyst.get("activity", 1.0), catalyst.get("effectiveness", "dyson-simon")
    i, j, k = map(fluid.names.index, SYNTHESIS)

    def effectiveness(T, P, ammonia):
        p, X = min(max((P / ATM - 225) / 75, -1), 1), ammonia / (0.4365 * (1 + ammonia))
        b = ((p * (p - 1) / 2, 1 - p * p, p * (p + 1) / 2) @ ETA).tolist()
        eta = b[0] + T * (b[1] + T * (b[3] + T * b[5])) + X * (b[2] + X * (b[4] + X * b[6]))
        eta = (eta + 0.01 + math.hypot(eta - 0.01, 0.002)) / 2  # the limits 0.01 and 1, with rounded corners
        return (eta + 1 - math.hypot(eta - 1, 0.002)) / 2

    def rate(flows, T, P, ln_phi):
        total = sum(flows)
        nitrogen, hydrogen, ammonia = [max(flows[n] / total, 1e-9) * math.exp(ln_phi[n]) * P / ATM for n in (i, j, k)]
        q, eta = hydrogen**3 / ammonia**2, effectiveness(T, P, flows[k] / total) if given == "dyson-simon" else given
        return eta * factor * math.exp(-energy / R / T) * q**alpha * (math.exp(ln_k_synthesis(T)) * nitrogen - 1 / q)

    return rate


def bed_size(unit):
    """The volume of catalyst, and the conductance of the tubes in W/K."""
    tubes, tube = unit.get("tubes", 0), unit.get("tube_diameter", 0.0)
    section = math.pi / 4 * (unit.get("diameter", 0.0) ** 2 - unit.get("inner_diameter", 0.0) ** 2 - tubes * tube**2)
    volume = unit.get("volume") or section * unit["length"]
    area = tubes * math.pi * tube * (unit.get("length") or volume / section) if tubes else 0.0
    return volume, unit.get("heat_transfer_coefficient", 0.0) * (area or volume * unit.get("specific_area", 0.0))


def bed(fluid, unit, rate, inlet, P, tube=None, direction=1, points=2):
    """The outlet, the heat removed, and the highest temperature at the points.

    The variables are the extent and the heat removed, and each temperature follows from an enthalpy. `tube` is the gas
    in the tubes at the bed's inlet end, and `direction` is -1 if it flows against the bed's. A `pressure_drop` is taken
    at the outlet.
    """
    if not inlet.total:
        return inlet._replace(P=P), 0.0, inlet.T
    (volume, conductance), total = bed_size(unit), inlet.total
    nu = [SYNTHESIS.get(name, 0.0) for name in fluid.names]
    last = [0.0, inlet.T, tube.T if tube else unit.get("coolant_temperature", 0.0)]

    def state(extent, removed):
        flows = [max(n + total * extent * v, 0.0) for n, v in zip(inlet.flows, nu, strict=True)]
        near = min(max(last[1] + 3300 * (extent - last[0]), COLDEST), HOTTEST)
        T, found = fluid.gas_temperature(flows, inlet.H - 3000 * total * removed, inlet.P, near)
        last[:2] = extent, T
        return flows, T, found[2]

    def slopes(variables, _):
        extent, removed = variables.tolist()
        flows, T, ln_phi = state(extent, removed)
        if tube:
            H = tube.H + direction * 3000 * total * removed
            last[2] = fluid.gas_temperature(tube.flows, H, tube.P, last[2])[0]
        return volume * rate(flows, T, inlet.P, ln_phi) / total, conductance * (T - last[2]) / (3000 * total)

    with warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            at = [n / (points - 1) for n in range(points)]
            path = odeint(slopes, [0.0, 0.0], at, rtol=1e-7, atol=(1e-9, 1e-7), mxstep=3000).tolist()
        except ODEintWarning:
            raise ArithmeticError("a bed could not be integrated") from None
    states, removed = [state(*point) for point in path], 3000 * total * path[-1][1]
    flows, T, _ = states[-1]
    return fluid.at_enthalpy(flows, inlet.H - removed, P, T), removed, max(T for _, T, _ in states)


def heated(fluid, inlet, duty, P):
    return fluid.at_enthalpy(inlet.flows, inlet.H + duty, P, inlet.T)


def exchanged(fluid, hot, cold, conductance):
    """The duty of a countercurrent exchanger, on the log mean of its ends."""
    if not (hot.total and cold.total and conductance) or abs(hot.T - cold.T) < 1e-6:
        return 0.0

    @cache
    def duty(T):
        return hot.H - fluid.at_temperature(hot.flows, T, hot.P).H if T != hot.T else 0.0

    def surplus(T):
        a, b = hot.T - heated(fluid, cold, duty(T), cold.P).T, T - cold.T
        mean = 0.0 if a * b <= 0 else a if math.isclose(a, b, rel_tol=1e-7) else (a - b) / math.log(a / b)
        return conductance * mean - duty(T)

    if max(hot.flows) == hot.total and fluid.at_temperature(hot.flows, cold.T, hot.P).liquid:
        raise NotImplementedError("a pure fluid that condenses in an exchanger of given area")
    return duty(brentq(surplus, cold.T, hot.T, xtol=1e-6))


def mixed(fluid, inlets, P):
    flows, total = [sum(each) for each in zip(*(s.flows for s in inlets), strict=True)], sum(s.total for s in inlets)
    near = sum(s.total * s.T for s in inlets) / total if total else inlets[0].T
    return fluid.at_enthalpy(flows, sum(s.H for s in inlets), P, near)


def compressed(fluid, unit, inlet):
    """The outlet, the power, and the largest liquid fraction that enters a stage."""
    P, stages, flows, power, wettest = unit["pressure"], int(unit.get("stages", 1)), inlet.flows, 0.0, 0.0
    if not inlet.total:
        return inlet._replace(P=P), power, wettest
    ratio = (P / inlet.P) ** (1 / stages)
    for stage in range(stages):
        low = inlet.P * ratio**stage
        wettest = max(wettest, (fluid.at_temperature(flows, inlet.T, low) if stage else inlet).liquid_fraction)
        entropy, H = fluid.entropy(inlet.T, low, flows), fluid.phase(inlet.T, low, flows)[0]
        T = newton(lambda T, p, s: fluid.entropy(T, p, flows) - s, inlet.T * ratio**0.28, args=(low * ratio, entropy))
        work = (fluid.phase(float(T), low * ratio, flows)[0] - H) / unit["efficiency"]
        power += work
    return fluid.at_enthalpy(flows, H + work, P, float(T)), power, wettest


def separated(fluid, inlet):
    liquid = inlet.liquid or [0.0] * len(inlet.flows)
    vapor = [max(n - m, 0.0) for n, m in zip(inlet.flows, liquid, strict=True)]
    H = fluid.phase(inlet.T, inlet.P, liquid, True)[0] if sum(liquid) else 0.0
    return Stream(vapor, inlet.T, inlet.P, inlet.H - H), Stream(liquid, inlet.T, inlet.P, H, liquid)


def permeated(fluid, unit, inlet, P):
    """The permeate and the retentate."""
    passed = [n * unit["recovery"].get(name, 0.0) for name, n in zip(fluid.names, inlet.flows, strict=True)]
    rest = [n - m for n, m in zip(inlet.flows, passed, strict=True)]
    return fluid.at_temperature(passed, inlet.T, unit["permeate_pressure"]), fluid.at_temperature(rest, inlet.T, P)


def reactions(unit):
    """Each reaction's table, with its coefficients under "nu"."""
    found = []
    for given in unit.get("reaction") or unit.get("reactions") or []:
        table, nu = {"equation": given} if isinstance(given, str) else given, {}
        for sign, side in zip((-1, 1), table["equation"].split("="), strict=True):
            terms = re.findall(r"([\d.]*)\s*([A-Za-z]\w*)", side)
            nu |= {name: sign * float(count or 1) for count, name in terms}
        if table.get("ln_k") not in (None, "gillespie-beattie") or "approach" in table:
            raise NotImplementedError("a reaction's own constant or approach")
        found.append(table | {"nu": nu})
    return found


def equilibrated(fluid, unit, inlet, P):
    """The outlet of an equilibrium reactor: its reactions are brought to rest in turn, until none moves."""
    if not inlet.total:
        return inlet._replace(P=P)

    def settle(table, flows, T):
        nu = [table["nu"].get(name, 0.0) for name in fluid.names]
        if table.get("ln_k"):
            ln_k, standard = ln_k_synthesis(T) * table["nu"]["NH3"] / 2, ATM
        else:
            h0, g0 = (
                dot(nu, [getattr(p, f"formation_{key}") or 0.0 for p in fluid.pure])
                for key in ("enthalpy", "gibbs_energy")
            )
            H = dot(nu, fluid.h0) + sum(dot(nu, row) * T ** (k + 1) / (k + 1) for k, row in enumerate(fluid.cp))
            ln_k, standard = ((h0 - g0) / T0 + fluid.ideal_entropy(T, nu) - H / T) / R, 1e5

        def moved(extent):
            return [max(n + v * extent, 0.0) for n, v in zip(flows, nu, strict=True)]

        def affinity(extent):
            n = moved(extent)
            return (
                ln_k
                - dot(nu, fluid.phase(T, P, n)[2])
                - dot(nu, [math.log(m * P / standard / sum(n) + 1e-300) for m in n])
            )

        low, high = (s * min(-s * n / v for n, v in zip(flows, nu, strict=True) if s * v < 0) for s in (-1, 1))
        return moved(brentq(affinity, low, high)) if low < high else flows

    def at(T):
        flows = inlet.flows
        for _ in range(2000):
            old = flows
            for table in reactions(unit):
                flows = settle(table, flows, T)
            if math.dist(old, flows) < 1e-10 * inlet.total:
                return Stream(flows, T, P, fluid.phase(T, P, flows)[0])
        raise ArithmeticError("the reactions did not come to rest")

    if "temperature" in unit or unit.get("isothermal"):
        return at(unit.get("temperature", inlet.T))
    return at(brentq(lambda T: at(T).H - inlet.H - unit.get("duty", 0.0), 400.0, HOTTEST, xtol=1e-7))
