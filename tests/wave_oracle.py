"""Morud & Skogestad's converter in time, by the method of lines in SciPy. It shares no code with synloop.

Each bed is one polynomial through Gauss points. The heat capacity is constant, so the gas's temperatures are linear in
the solid's and in the ammonia made, quenches and exchanger included. That leaves one small nonlinear system for each
evaluation, which a chord method solves from a prediction.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp

VOLUMES, QUENCHES = (6.69, 9.63, 15.2), (0.230159, 0.138889, 0.126984)
FLOW, FEED, CP, HEAT, UA, CAPACITY, ACTIVITY = 70.0, 523.15, 3500.0, 2.7e6, 283 * 536.0, 2.42e6, 4.75
MASSES, SHARES, R = np.array([28.0134, 2.01588, 17.03052]), np.array([0.7566, 0.1634, 0.08]), 8.314462618


class Converter:
    """The states are the solid's temperatures. `made` is the ammonia made so far at each point, kg/s."""

    def __init__(self, points=16, lag=10.0, tolerance=1e-9):
        self.lag, self.tolerance, self.pressure, n = lag, tolerance, 200.0, 3 * points
        x, weights = legendre.leggauss(points)
        basis = np.linalg.inv(legendre.legvander(x, points - 1))
        within = legendre.legval(x, legendre.legint(basis, lbnd=-1)).T / 2
        self.passed, ends = np.zeros((n, n)), np.zeros(n)
        for bed, volume in enumerate(VOLUMES):
            own = slice(bed * points, (bed + 1) * points)
            self.passed[own] = ends
            self.passed[own, own], ends[own] = volume * within, volume * weights / 2
        main = FLOW * (1 - sum(QUENCHES))
        flows = np.repeat(main + FLOW * np.cumsum(QUENCHES), points)
        kept = np.exp(-UA / (main * CP) * (1 - main / FLOW))
        returned = (1 - kept) / (1 - main / FLOW * kept) * main / FLOW
        heating = (self.passed + returned / (1 - returned) * ends) / (flows[:, None] * CP)
        self._outlet = ends / ((1 - returned) * FLOW * CP)
        inverse = np.linalg.inv(np.eye(n) + CAPACITY / lag * heating)
        self._base, self._by_rate = inverse @ np.full(n, FEED), HEAT * inverse @ heating
        self._by_solid = CAPACITY / lag * inverse @ heating
        self._both = np.vstack([self._by_rate, self.passed / MASSES[2]])
        self._fed, self._steady = flows * (SHARES / MASSES)[:, None], HEAT * heating
        self._total = self._fed.sum(axis=0)
        self._rates, self._solid, self._chord, self._lead = np.zeros(n), np.zeros(n), None, None

    def rate(self, T, made):
        """Temkin & Pyzhev's, in kg of ammonia per m3 and second, where `made` kmol/s have formed."""
        scale = self.pressure / (self._total - made)
        hydrogen = (self._fed[1] - 1.5 * made) * scale
        ratio = hydrogen * np.sqrt(hydrogen) / ((self._fed[2] + made) * scale)
        forward = 1.79e4 * np.exp(-87090 / R / T) * (self._fed[0] - 0.5 * made) * scale * ratio
        return (forward - 2.57e16 * np.exp(-198464 / R / T) / ratio) * (ACTIVITY * 2 * MASSES[2] / 3600)

    def _slopes(self, T, made):
        return self.rate(T + 1e-20j, made).imag * 1e20, self.rate(T, made + 1e-20j).imag * 1e20

    def steady(self, pressure):
        """The ignited state, by Newton's method from a short run that starts hot, as the pressure falls."""
        self.pressure, n = 200.0, len(self._rates)
        self._chord, self._rates = None, np.zeros(n)
        solve_ivp(self.warming, (0, 1500), np.full(n, 720.0), rtol=1e-4)
        rates = self._rates
        for self.pressure in [200.0] * 3 + [*np.linspace(200.0, pressure, 30)] + [pressure] * 5:
            T, made = FEED + self._steady @ rates, self._both[n:] @ rates
            by_T, by_made = self._slopes(T, made)
            matrix = np.eye(n) - by_T[:, None] * self._steady - by_made[:, None] * self._both[n:]
            rates = rates - np.linalg.solve(matrix, rates - self.rate(T, made))
        self._rates, self._solid, self._chord = rates, T, None
        return T

    def warming(self, _, solid):
        n, base = len(solid), self._base + self._by_solid @ solid
        rates = self._rates if self._chord is None else self._rates + self._lead @ (solid - self._solid)
        for attempt in range(60):
            both = self._both @ rates
            T, made = base + both[:n], both[n:]
            if self._chord is None or attempt >= 3:
                by_T, by_made = self._slopes(T, made)
                matrix = np.eye(n) - by_T[:, None] * self._by_rate - by_made[:, None] * self._both[n:]
                self._chord = np.linalg.inv(matrix)
                self._lead = self._chord @ (by_T[:, None] * self._by_solid)
            step = self._chord @ (self.rate(T, made) - rates)
            size = step @ step
            rates = rates + (step if size < 0.25 else 0.5 * step / np.sqrt(size))
            if size < self.tolerance**2:
                break
        self._rates, self._solid = rates, solid.copy()
        self._gas = base + self._by_rate @ rates
        return (self._gas - solid) / self.lag

    def outlet(self, solid):
        """Of bed 3, K."""
        warming = self.warming(0.0, solid)
        return FEED + self._outlet @ (HEAT * self._rates - CAPACITY * warming)

    def step(self, solid, pressure, times, method="DOP853", error=1e-7):
        """The outlet at some times after the pressure has stepped, within `error` K in each step."""
        self.pressure, self._chord = pressure, None
        run = solve_ivp(self.warming, (0, times[-1]), solid, method, times, rtol=1e-13, atol=error)
        return np.array([self.outlet(state) for state in run.y.T])

    def eigenvalues(self, pressure):
        """The rightmost first, one of each pair."""
        solid = self.steady(pressure)
        moves = 1e-3 * np.eye(len(solid))
        matrix = np.array([self.warming(0, solid + move) - self.warming(0, solid - move) for move in moves]).T / 2e-3
        return np.array(sorted((v for v in np.linalg.eigvals(matrix) if v.imag >= 0), key=lambda v: -v.real))
