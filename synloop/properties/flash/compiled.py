"""The usual flash in compiled form: plain successive substitution, for all trial phases at once.

It makes the same tangent-plane test from the same starts as `stability`, and answers only where that test ends
clearly: with one stable phase, or with two that are stable together. All else is left to the general flash.
"""

import copy
import math
from threading import Lock
from typing import Any

import casadi as ca
import numpy as np

from synloop.numerics.functions import Evaluator
from synloop.properties.cubic import FAMILIES, Family
from synloop.properties.flash.stability import NEAR_OTHER, NEAR_TESTED, STATIONARY, TOLERANCE, UNSTABLE, Feed, Vector
from synloop.properties.mixing import Isotherm, Mixture
from synloop.properties.state import CubicState, packing_of

_STEPS, _MOST_CALLS = 3, 60
"""Substitutions in one call of a tape, and the calls after which it is too slow."""
_CLEAR = 1e-6
"""A phase with a smaller share is too near to vanishing."""

_LOCK = Lock()
"""A tape has one work space, so threads take turns."""


class Substitution:
    """For feeds with the same components present, in fluids with the same equation of state and kinds of parameter."""

    def __init__(self, feed: Feed, isotherm: Isotherm) -> None:
        self._n = n = len(feed.z)
        self._conditions = ca.SX.sym("c", len(_numbers(isotherm)) + 1)
        self._phases = {root: self._phase(feed, isotherm, root) for root in ("vapor", "liquid", "stable")}
        self._test, self._split = self._testing(), self._splitting()
        self._pure_starts = np.append(-30.0 * (1 - np.eye(n)), np.full(n + 2, math.inf))

    def __call__(self, feed: Feed, isotherm: Isotherm, P: float) -> tuple[float, list[Vector]] | None:
        """The share of the first of two phases, and their compositions. None if the answer is not clear.

        For one stable phase the share is 1, with the composition of the phase that is nearest to forming, if any.
        """
        conditions, ln_k = [*_numbers(isotherm), P], feed.wilson(isotherm.temperature, P)
        with _LOCK:
            self._test.input[: len(conditions)] = self._split.input[: len(conditions)] = conditions
            distance, trial = self._least_distance(feed.z, feed.z, ln_k)
            if distance >= -UNSTABLE:
                return 1.0, [trial] * (distance < math.inf)
            found = self._two_phases(feed.z, np.log(trial / feed.z) - distance) if distance < UNSTABLE else None
            return found if found and self._least_distance(found[1][1], found[1][0], ln_k)[0] >= UNSTABLE else None

    def _least_distance(self, tested: Vector, other: Vector, ln_k: Vector) -> tuple[float, Vector]:
        """With its composition. It is infinite if every trial ends in one of the two phases, and NaN if unknown."""
        n, tape, ln_x = self._n, self._test, np.log(tested)
        start = np.concatenate([tested, other, ln_x + ln_k, ln_x - ln_k, self._pure_starts])
        tape.input[-len(start) :] = start
        for _ in range(_MOST_CALLS):
            tape.run()
            least, pending, rises = tape.output[:3].tolist()
            if least < UNSTABLE or rises or not pending:
                return least if least < UNSTABLE or not rises else math.nan, tape.output[3 : 3 + n].copy()
            tape.input[2 * n - len(start) :] = tape.output[3 + n :]
        return math.nan, tested

    def _two_phases(self, z: Vector, ln_k: Vector) -> tuple[float, list[Vector]] | None:
        n, tape = self._n, self._split
        tape.input[-2 * n - 1 :] = np.concatenate([z, [0.5], ln_k])
        for _ in range(_MOST_CALLS):
            tape.run()
            is_found, fraction = tape.output[2 * n : 2 * n + 2].tolist()
            if is_found:
                return fraction, [tape.output[:n].copy(), tape.output[n : 2 * n].copy()]
            tape.input[-n - 1 :] = tape.output[-n - 1 :]
        return None

    def _phase(self, feed: Feed, isotherm: Isotherm, root: str) -> ca.Function:
        """From amounts to x, ln phi and the packing. A volume shift acts alike in all phases, and is left out."""
        symbols, isotherm = iter(self._conditions.elements()), copy.copy(isotherm)
        isotherm.root_a = {name: [next(symbols)] for name in isotherm.root_a}
        isotherm.b = {name: [next(symbols)] for name in isotherm.b}
        isotherm.cij = {names: [next(symbols)] for names in isotherm.cij}
        isotherm.dij = {names: next(symbols) for names in isotherm.dij}
        isotherm.temperature, pressure = symbols
        amounts, family = ca.SX.sym("n", self._n), FAMILIES[feed.fluid.eos]
        x = amounts / ca.sum1(amounts)
        y = dict.fromkeys(feed.fluid.names, 0.0) | dict(zip(feed.names, x.elements(), strict=True))
        state = CubicState(feed.fluid.components, family, Mixture(isotherm, y), {}, pressure, 1.0, root)
        liquid, vapor = roots(family, state.attraction, state.covolume)
        energies = [family.gibbs_energy(z, state.attraction, state.covolume) for z in (liquid, vapor)]
        stable = ca.if_else(energies[1] < energies[0], vapor, liquid)
        state.compressibility = {"liquid": liquid, "vapor": vapor, "stable": stable}[root]
        outputs = [x, ca.vcat([state.ln_phi(name) for name in feed.names]), packing_of(state)]
        return ca.Function(root, [self._conditions, amounts], outputs)

    def _testing(self) -> Evaluator:
        """From the two phases, each trial's ln W and its last distance; to what `_least_distance` reads."""
        n, conditions = self._n, self._conditions
        known, starts, before = ca.SX.sym("x", n, 2), ca.SX.sym("u", n, n + 2), ca.SX.sym("d", n + 2)
        phases = [self._phases["stable"](conditions, known[:, k]) for k in range(2)]
        is_one = ca.norm_inf(known[:, 0] - known[:, 1]) == 0
        reaches, logs = (NEAR_TESTED, ca.if_else(is_one, NEAR_TESTED, NEAR_OTHER)), [ca.log(x) for x, _, _ in phases]
        plane = logs[0] + phases[0][1]
        least, nearest, pending, rises, ends, distances = math.inf, known[:, 0], 0.0, 0.0, [], []
        for k in range(n + 2):
            ln_w, distance, phase = starts[:, k], before[k], self._phases["liquid" if k else "vapor"]
            for _ in range(_STEPS):
                x, ln_phi, packing = phase(conditions, ca.exp(ca.fmax(ln_w - ca.mmax(ln_w), -300)))
                last, ln_x, target = distance, ca.log(x), plane - ln_phi
                distance = ca.dot(x, ln_x - target)
                rises += ca.logic_not(distance <= last + 1e-13 * (1 + ca.fabs(last)))
                gaps = [ca.vertcat(ln_x - logs[j], packing / phases[j][2] - 1) for j in range(2)]
                is_seen = ca.logic_or(*(ca.norm_inf(gap) < reach for gap, reach in zip(gaps, reaches, strict=True)))
                is_done = ca.logic_or(is_seen, ca.norm_inf(target - ln_w) < STATIONARY)
                ln_w = ca.if_else(is_done, ln_w, target)
            is_least = ca.logic_and(ca.logic_not(is_seen), distance < least)
            least, nearest = ca.if_else(is_least, distance, least), ca.if_else(is_least, x, nearest)
            pending += ca.logic_not(is_done)
            ends.append(ln_w)
            distances.append(distance)
        outputs = ca.vertcat(least, pending, rises, nearest, *ends, *distances)
        return Evaluator(ca.veccat(conditions, known, starts, before), outputs)

    def _splitting(self) -> Evaluator:
        """From z, the share and ln K; to the two compositions, whether they are a split, the share and ln K."""
        z, share, start = ca.SX.sym("z", self._n), ca.SX.sym("share"), ca.SX.sym("ln_k", self._n)
        fraction, ln_k = share, start
        for _ in range(_STEPS):
            k = ca.exp(ca.fmin(ca.fmax(ln_k, -300), 300))
            fraction, shift = _rachford_rice(z, k, fraction)
            x = z / (1 - fraction + fraction * k)
            first, second = (self._phases["stable"](self._conditions, amounts) for amounts in (k * x, x))
            step, ln_k = second[1] - first[1] - ln_k, second[1] - first[1]
        is_split = ca.logic_and(ca.fmin(fraction, 1 - fraction) > _CLEAR, ca.norm_inf(ln_k) > NEAR_OTHER)
        is_found = ca.logic_and(is_split, ca.norm_1(ca.vertcat(step, shift)) < TOLERANCE)
        outputs = ca.vertcat(first[0], second[0], is_found, fraction, ln_k)
        return Evaluator(ca.vertcat(self._conditions, z, share, start), outputs)


def _numbers(isotherm: Isotherm) -> list[float]:
    own = [terms[0] for table in (isotherm.root_a, isotherm.b, isotherm.cij) for terms in table.values()]
    return [*own, *isotherm.dij.values(), isotherm.temperature]


def _rachford_rice(z: ca.SX, k: ca.SX, fraction: Any) -> tuple[ca.SX, ca.SX]:
    """Some of Newton's steps towards the share, kept within a bracket; and the last step."""
    low, high = 0.0, 1.0
    for _ in range(6):
        terms = (k - 1) / (1 - fraction + fraction * k)
        value = ca.dot(z, terms)
        low, high = ca.if_else(value > 0, fraction, low), ca.if_else(value > 0, high, fraction)
        step = value / ca.dot(z, terms * terms)
        is_inside = ca.logic_and(low <= fraction + step, fraction + step <= high)
        fraction = ca.if_else(is_inside, fraction + step, (low + high) / 2)
    return fraction, step


def roots(family: Family, attraction: ca.SX, b: ca.SX) -> tuple[ca.SX, ca.SX]:
    """`Family.roots` without a branch."""
    c0, c1, c2, p, q = family.coefficients(attraction, b)
    discriminant, radius = q * q + p**3, ca.sqrt(-p)
    s = (1 - 2 * (q < 0)) * (ca.fabs(q) + ca.sqrt(discriminant)) ** (1 / 3)
    of_three = 2 * radius * ca.cos(ca.acos(ca.fmax(-1, ca.fmin(1, q / radius**3))) / 3)
    z = ca.if_else(discriminant > 0, s - p / s, of_three) - c2 / 3
    slope = c1 + z * (2 * c2 + 3 * z)
    z -= ca.if_else(ca.fabs(slope) > 1e-8, (c0 + z * (c1 + z * (c2 + z))) / slope, 0)
    product = -c0 / z
    half_sum = (c1 - product) / z / 2
    larger = half_sum + ca.sqrt(half_sum * half_sum - product)
    found = ca.vertcat(z, *(ca.if_else(half_sum > 0, root, 0) for root in (larger, product / larger)))
    return ca.mmin(ca.if_else(found > b, found, math.inf)), ca.mmax(ca.if_else(found > b, found, 0))
