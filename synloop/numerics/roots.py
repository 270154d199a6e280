"""Brackets round the zeros of a function that is costly to evaluate."""

from collections.abc import Callable, Iterable, Iterator


def dip(f: Callable[[float], float], a: float, b: float, sign: float, tolerance: float) -> float | None:
    """Where f, which has the sign `sign` at a and at b, passes furthest beyond zero between them; None if nowhere."""
    from scipy.optimize import minimize_scalar

    least = minimize_scalar(lambda x: sign * f(x), bounds=sorted((a, b)), options={"xatol": tolerance})
    return float(least.x) if least.fun < 0 else None


def brackets(f: Callable[[float], float], points: Iterable[float]) -> Iterator[tuple[float, float]]:
    """Pairs of points between which f changes sign, in the order of the points.

    Where three points in a row suggest that f dips through zero and back, the dip is searched too.
    """
    seen: list[tuple[float, float]] = []
    for x in points:
        seen.append((x, f(x)))
        if len(seen) > 1 and seen[-2][1] != 0 and seen[-2][1] * seen[-1][1] <= 0:
            yield seen[-2][0], x
        elif len(seen) > 2:
            first, sign = seen[-3][0], 1.0 if seen[-2][1] > 0 else -1.0
            before, least, after = (sign * value for _, value in seen[-3:])
            is_deep = 0 < least < min(before, after) and least <= max(before, after) - least
            if is_deep and (turn := dip(f, first, x, sign, abs(x - first) / 2000)) is not None:
                yield first, turn
                yield turn, x
