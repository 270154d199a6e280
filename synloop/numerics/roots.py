"""Brackets round the zeros of a function that is costly to evaluate."""

import math
from collections.abc import Callable, Iterable, Iterator


def zero(f: Callable[[float], float], a: float, b: float, tolerance: float, steps: int = 200) -> float:
    """Where f changes sign between a and b. Importing SciPy's would take longer than most searches do.

    R. P. Brent, Algorithms for Minimization without Derivatives, 1973, chapter 4: b is the best point, a the one before
    it, and c lies across the zero from b.
    """
    fa, fb = f(a), f(b)
    c, fc, step, earlier = a, fa, b - a, b - a
    for _ in range(steps):
        if (fb > 0) == (fc > 0):
            c, fc, step, earlier = a, fa, b - a, b - a
        if abs(fc) < abs(fb):
            a, b, c, fa, fb, fc = b, c, b, fb, fc, fb
        least, half = tolerance / 2 + 4.4e-16 * abs(b), (c - b) / 2
        if fb == 0 or abs(half) < least:
            break
        guess = math.inf
        if abs(earlier) > least and abs(fb) < abs(fa):
            guess = -fb * (b - a) / (fb - fa)
            if a != c and fa != fc:  # inverse quadratic interpolation
                guess += fa * fb * ((c - b) / (fc - fb) - (b - a) / (fb - fa)) / (fc - fa)
        is_safe = guess * half >= 0 and 2 * abs(guess) < min(abs(earlier), 3 * abs(half) - least)
        step, earlier = (guess, step) if is_safe else (half, half)
        a, fa, b = b, fb, b + (step if abs(step) > least else math.copysign(least, half))
        fb = f(b)
    return b


def dip(f: Callable[[float], float], a: float, b: float, sign: float, tolerance: float) -> float | None:
    """Where f, which has the sign `sign` at a and at b, passes furthest beyond zero between them; None if nowhere."""
    from scipy.optimize import minimize_scalar

    least = minimize_scalar(lambda x: sign * f(x), bounds=sorted((a, b)), options={"xatol": tolerance})
    return float(least.x) if least.fun < 0 else None


def brackets(
    f: Callable[[float], float], points: Iterable[float], wall: float = math.inf
) -> Iterator[tuple[float, float]]:
    """Pairs of points between which f changes sign, in the order of the points.

    Where three points in a row suggest that f dips through zero and back, the dip is searched too. A value
    of the size `wall` stands for none, and suggests no dip.
    """
    seen: list[tuple[float, float]] = []
    for x in points:
        seen.append((x, f(x)))
        if len(seen) > 1 and seen[-2][1] != 0 and seen[-2][1] * seen[-1][1] <= 0:
            yield seen[-2][0], x
        elif len(seen) > 2:
            first, sign = seen[-3][0], 1.0 if seen[-2][1] > 0 else -1.0
            before, least, after = (sign * value for _, value in seen[-3:])
            rim = max((value for value in (before, after) if value != wall), default=least)
            is_deep = 0 < least < min(before, after) and least <= rim - least
            if is_deep and (turn := dip(f, first, x, sign, abs(x - first) / 2000)) is not None:
                yield first, turn
                yield turn, x
