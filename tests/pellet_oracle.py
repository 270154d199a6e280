"""A pellet of iron catalyst as a boundary-value problem, by SciPy's adaptive `solve_bvp`.

Nothing is frozen at the surface: every mole fraction is an unknown of the Maxwell-Stefan equations, driven by the
gradients of fugacity, and Cantera gives the density and the fugacity coefficients at each depth.
Only the binary diffusivities are taken from synloop.
"""

import numpy as np
from oracle import ATM, NU, PURE, R, gas_model
from scipy.integrate import solve_bvp, solve_ivp
from scipy.interpolate import CubicSpline

from synloop.properties.transport import binary_diffusivity


def temkin(T, P, y, phi, alpha):
    nitrogen, hydrogen, ammonia = (phi * y * P / ATM)[:3]
    log_k = -2.691122 * np.log10(T) - 5.519265e-5 * T + 1.848863e-7 * T * T + 2001.6 / T + 2.6899
    q = hydrogen**3 / ammonia**2
    return 500 * 4.1105e10 * np.exp(-163422 / R / T) * q**alpha * (100**log_k * nitrogen - 1 / q)


def effectiveness(T, P, surface, diameter, alpha=0.66, voidage=0.46, pore_factor=0.26):
    gas, surface = gas_model("PR"), np.asarray(surface)
    gas.reacting(T, P, surface)
    D = pore_factor * np.array([[binary_diffusivity(a, b, T, P) for a in PURE] for b in PURE])

    def rate(y):
        return temkin(T, P, y, gas.reacting(T, P, y)[2], alpha)

    def stefan(_, y):
        """With one reaction all fluxes are proportional, so y depends only on the flux's integral over depth."""
        moved = np.log([gas.reacting(T, P, y + 1e-6 * unit)[2] for unit in np.eye(len(y))])
        non_ideality = y[:, None] * (moved - np.log(gas.reacting(T, P, y)[2])).T / 1e-6
        friction = ((np.outer(NU, y) - np.outer(y, NU)) / D).sum(axis=1) / (1000 * gas._gas.density_mole)
        return np.linalg.solve(np.eye(len(y)) + non_ideality, friction)

    def at_equilibrium(_, y):
        return rate(y)

    at_equilibrium.terminal = True
    at_surface = rate(surface)
    path = solve_ivp(
        stefan, (0, np.sign(at_surface)), surface, events=at_equilibrium, dense_output=True, rtol=1e-7, atol=1e-12,
        first_step=1e-9, max_step=2e-5,
    )  # fmt: skip
    span = path.t[-1]
    shares = np.concatenate([[0.0], np.geomspace(1e-7, 0.02, 120), np.linspace(0.025, 1, 80)])
    relative_rate = CubicSpline(shares, [rate(y) / at_surface for y in path.sol(shares * span).T])
    modulus = at_surface * (diameter / 2) ** 2 / ((1 - voidage) * span)

    def slopes(_, v):
        return np.array([v[1], -modulus * relative_rate(np.clip(v[0], 0, 1))])

    x = np.append(1 - np.geomspace(1, 1e-7, 300), 1.0)
    guess = min(modulus / 6, 0.3) * np.array([1 - x**2, -2 * x])
    found = solve_bvp(
        slopes, lambda centre, edge: [centre[1], edge[0]], x, guess, S=np.diag([0.0, -2.0]), tol=1e-4, max_nodes=20_000
    )
    assert found.success, found.message
    return -3 * found.y[1, -1] / modulus
