"""A cubic equation of state and its flashes in plain Python, for `plant_oracle`: `thermo` is too slow for it.

Only the pure-component constants are taken from synloop. There is at most one liquid, and Cij is constant.
"""

import math
from operator import mul
from typing import NamedTuple

from scipy.optimize import brentq

from synloop.properties import component

R, T0 = 8.31446261815324, 298.15
COLDEST, HOTTEST = 120.0, 1600.0
CUBICS = {  # Omega a, Omega b, the two roots of the attractive term's denominator, and Soave's m(omega)
    "PR": (0.45723552892138, 0.07779607390389, 1 + 2**0.5, 1 - 2**0.5, (0.37464, 1.54226, -0.26992)),
    "SRK": (0.42748023354034, 0.08664034996496, 1.0, 0.0, (0.480, 1.574, -0.176)),
}


class Stream(NamedTuple):
    """Flows in mol/s, K, Pa, the enthalpy flow in W, and those of the flows that are liquid, if any are."""

    flows: list
    T: float
    P: float
    H: float
    liquid: list | None = None

    @property
    def total(self):
        return sum(self.flows)

    @property
    def liquid_fraction(self):
        return sum(self.liquid) / self.total if self.liquid and self.total else 0.0

    def times(self, share):
        liquid = self.liquid and [share * n for n in self.liquid]
        return Stream([share * n for n in self.flows], self.T, self.P, share * self.H, liquid)


def dot(a, b):
    return sum(map(mul, a, b))


def _compressibility(c2, c1, c0, B, liquid):
    """The least or the greatest root above B of Z^3 + c2 Z^2 + c1 Z + c0."""
    p, q = c1 / 3 - c2 * c2 / 9, c2 * (c2 * c2 / 27 - c1 / 6) + c0 / 2
    if (discriminant := q * q + p * p * p) > 0:
        u = math.cbrt(-q - math.copysign(math.sqrt(discriminant), q))
        return u - p / u - c2 / 3
    radius, angle = 2 * math.sqrt(-p), math.acos(max(-1.0, min(1.0, q / p / math.sqrt(-p)))) / 3
    if liquid and (least := radius * math.cos(angle + 2 * math.pi / 3) - c2 / 3) > B:
        return least
    return radius * math.cos(angle) - c2 / 3


class Fluid:
    def __init__(self, names, eos="PR", cij=None):
        self.names, self.pure, self.is_ideal = names, [component(name) for name in names], eos == "ideal"
        omega_a, omega_b, self.d1, self.d2, (m0, m1, m2) = CUBICS["PR" if self.is_ideal else eos]
        self.mass = [p.molar_mass for p in self.pure]
        self.critical = [(p.critical_temperature, p.critical_pressure, p.acentric_factor) for p in self.pure]
        self.b = [omega_b * R * tc / pc for tc, pc, _ in self.critical]
        self.root_a = []  # sqrt(a) = |c - d sqrt(T)|
        for tc, pc, w in self.critical:
            size, m = R * tc * math.sqrt(omega_a / pc), m0 + w * (m1 + w * m2)
            self.root_a.append((size * (1 + m), size * m / math.sqrt(tc)))
        self.pairs = [(*map(names.index, pair.split("/")), c) for pair, c in (cij or {}).items()]
        self.cp = list(zip(*[(*p.heat_capacity, 0, 0, 0, 0)[:5] for p in self.pure], strict=True))
        self.h0 = [
            (p.formation_enthalpy or 0.0) - sum(c * T0 ** (k + 1) / (k + 1) for k, c in enumerate(p.heat_capacity))
            for p in self.pure
        ]
        self._k = {}

    def phase(self, T, P, flows, liquid=False):
        """The enthalpy in W, the heat capacity in W/K, each ln(phi), and the entropy's departure in W/K."""
        total = sum(flows)
        c0, c1, c2, c3, c4 = [sum(map(mul, flows, c)) for c in self.cp]
        H = dot(flows, self.h0) + T * (c0 + T * (c1 / 2 + T * (c2 / 3 + T * (c3 / 4 + T * c4 / 5))))
        Cp = c0 + T * (c1 + T * (c2 + T * (c3 + T * c4)))
        if self.is_ideal:
            return H, Cp, [0.0] * len(flows), 0.0
        root, RT, d1, d2 = math.sqrt(T), R * T, self.d1, self.d2
        s, w, dw = [], [], []
        for n, (c, d) in zip(flows, self.root_a):  # noqa: B905
            if (here := c - d * root) < 0:
                here, d = -here, -d
            s.append(here)
            w.append(n * here / total)
            dw.append(-n * d / (2 * root * total))
        psi, curvature = [sum(w)] * len(w), sum(dw) ** 2
        for i, j, c in self.pairs:
            psi[i] -= c * w[j]
            psi[j] -= c * w[i]
            curvature -= 2 * c * dw[i] * dw[j]
        a, da, b = dot(w, psi), 2 * dot(dw, psi), dot(flows, self.b) / total
        dda = 2 * curvature - da / (2 * T)
        A, B, u, v = a * P / (RT * RT), b * P / RT, d1 + d2, d1 * d2
        Z = _compressibility((u - 1) * B - 1, A + B * ((v - u) * B - u), -B * (A + v * B * (1 + B)), B, liquid)
        L, free, V = math.log((Z + d1 * B) / (Z + d2 * B)) / (b * (d1 - d2)), math.log(Z - B), Z * RT / P
        D = (V + d1 * b) * (V + d2 * b)
        by_T, by_V = R / (V - b) - da / D, a * (2 * V + u * b) / (D * D) - RT / (V - b) ** 2
        of_b, of_a = (Z - 1 + a * L / RT) / b, 2 * L / RT
        return (
            H + total * (RT * (Z - 1) + (T * da - a) * L),
            Cp + total * (T * dda * L - T * by_T * by_T / by_V - R),
            [of_b * bi - free - of_a * si * p for bi, si, p in zip(self.b, s, psi)],  # noqa: B905
            total * (R * free + da * L),
        )

    def ideal_entropy(self, T, flows):
        """W/K above that at 298.15 K."""
        c = [dot(flows, row) for row in self.cp]
        return c[0] * math.log(T / T0) + sum(c[k] * (T**k - T0**k) / k for k in range(1, 5))

    def entropy(self, T, P, flows):
        """Of a gas, W/K, but for a constant that depends on its composition."""
        return self.ideal_entropy(T, flows) - sum(flows) * R * math.log(P) + self.phase(T, P, flows)[3]

    def _wilson(self, T, P):
        return [pc / P * math.exp(5.373 * (1 + w) * (1 - tc / T)) for tc, pc, w in self.critical]

    def _is_surely_gas(self, T, P, flows):
        """Whether what could condense is at under half its vapour pressure."""
        pairs = zip(flows, self._wilson(T, P), self.critical, strict=True)
        return self.is_ideal or sum(n / k for n, k, (tc, _, _) in pairs if tc > T) < 0.5 * sum(flows)

    def at_temperature(self, flows, T, P):
        """The flash, by successive substitution."""
        if not (total := sum(flows)):
            return Stream(flows, T, P, 0.0)
        if self._is_surely_gas(T, P, flows):
            return Stream(flows, T, P, self.phase(T, P, flows)[0])
        z, near = [n / total for n in flows], (round(T / 5), P)
        k = self._k.get(near) or [
            max(k, 30.0) if tc < T else k for k, (tc, _, _) in zip(self._wilson(T, P), self.critical, strict=True)
        ]
        share = 0.9
        for _ in range(300):
            share = _vapor_share(z, k, share)
            x = [zi / (1 + share * (ki - 1)) for zi, ki in zip(z, k, strict=True)]
            y = list(map(mul, k, x))
            (h_liquid, _, in_liquid, _), (h_vapor, _, in_vapor, _) = self.phase(T, P, x, True), self.phase(T, P, y)
            old, k = k, [math.exp(a - b) for a, b in zip(in_liquid, in_vapor, strict=True)]
            if max(k) < 1.02 * min(k):  # both phases have become the feed
                is_liquid = dot(z, [tc for tc, _, _ in self.critical]) > T
                return Stream(flows, T, P, self.phase(T, P, flows, is_liquid)[0], flows if is_liquid else None)
            if max(abs(a / b - 1) for a, b in zip(k, old, strict=True)) < (1e-8 if 0 < share < 1 else 1e-5):
                break
        else:
            raise ArithmeticError("the flash did not converge")
        if 0 < share < 1:
            self._k[near] = k
        liquid = [total * (1 - share) * xi for xi in x] if share < 1 else None
        return Stream(flows, T, P, total * (share * h_vapor + (1 - share) * h_liquid), liquid)

    def gas_temperature(self, flows, H, P, T, tolerance=1e-3):
        """Newton's method from T: the temperature, and what `phase` gave within the tolerance of it."""
        for _ in range(30):
            found = self.phase(T, P, flows)
            old, T = T, min(max(T + (H - found[0]) / found[1], 0.8 * T, COLDEST), HOTTEST)
            if abs(T - old) < tolerance:
                break
        return T, found

    def at_enthalpy(self, flows, H, P, near):
        """The flash at an enthalpy flow. Its temperature stops at COLDEST and HOTTEST."""
        if not sum(flows):
            return Stream(flows, near, P, 0.0)
        T, found = self.gas_temperature(flows, H, P, near)
        if abs(H - found[0]) < 2e-3 * found[1] and self._is_surely_gas(T, P, flows):
            return Stream(flows, T, P, H)
        tried = {}

        def surplus(T):
            if T not in tried:
                tried[T] = self.at_temperature(flows, T, P)
            return tried[T].H - H

        T = max(T, min(near, 240.0))  # condensing only warms it
        if abs(surplus(T)) < 1e-4 * sum(flows):
            return tried[T]._replace(H=H)
        old, T = T, T - surplus(T) / (2 * found[1])
        for _ in range(7):  # the secant method is quicker, where it works
            if not COLDEST < T < HOTTEST or surplus(T) == surplus(old):
                break
            if abs(surplus(T)) < 1e-4 * sum(flows):
                return tried[T]._replace(H=H)
            old, T = T, T - max(-30.0, min(30.0, surplus(T) * (T - old) / (surplus(T) - surplus(old))))
        T = old
        step = -math.copysign(10.0, surplus(T))
        while surplus(T) * surplus(other := min(max(T + step, COLDEST), HOTTEST)) > 0:
            if other in (COLDEST, HOTTEST):
                return tried[other]
            T, step = other, 1.5 * step
        T = brentq(surplus, T, other, xtol=1e-6)
        if abs(surplus(T)) > sum(flows):  # a pure fluid boils at one temperature: the lever rule
            below, above = (self.at_temperature(flows, T + side * 1e-5, P) for side in (-1, 1))
            return Stream(flows, T, P, H, below.times((above.H - H) / (above.H - below.H)).liquid)
        return tried[T]._replace(H=H)


def _vapor_share(z, k, share):
    """The root of Rachford and Rice's equation, or the end of [0, 1] that it lies beyond."""
    if sum(zi / ki for zi, ki in zip(z, k, strict=True)) <= 1:
        return 1.0
    if dot(z, k) <= 1:
        return 0.0
    low, high = 0.0, 1.0
    for _ in range(100):
        terms = [(ki - 1) / (1 + share * (ki - 1)) for ki in k]
        value = dot(z, terms)
        low, high = (share, high) if value > 0 else (low, share)
        step = value / dot(z, map(mul, terms, terms))
        if abs(step) < 1e-10:
            return share + step
        share = share + step if low < share + step < high else (low + high) / 2
    return share
