"""Mass fractions as mole fractions, and the reverse."""

from collections.abc import Callable, Mapping


def rebased(
    own: Mapping[str, float],
    other: Mapping[str, float],
    rest: Mapping[str, float],
    basis: str,
    molar_mass: Callable[[str], float],
) -> dict[str, float]:
    """The fractions `other` on `basis`, "mole" or "mass", which is that of `own` and `rest` but not theirs.

    The components of `rest` make up the whole, in its proportions. With c the molar mass on a mole basis, or its
    inverse on a mass basis, a fraction f on the other basis is f C / c, where C is the mean of c over the mixture.
    C follows from its own definition, which is linear in it. Fractions of more than the whole stay more than it.
    """
    if not any(other.values()):
        return dict(other)
    c = {name: molar_mass(name) ** (1 if basis == "mole" else -1) for name in (*own, *other, *rest)}
    own_c, other_by_c = sum(own[name] * c[name] for name in own), sum(other[name] / c[name] for name in other)
    left = 1 - sum(other.values())
    if total := sum(rest.values()):
        rest_c = sum(rest[name] * c[name] for name in rest) / total
        above, below = own_c + (1 - sum(own.values())) * rest_c, left + rest_c * other_by_c
    else:
        above, below = (own_c, left) if own_c else (1 - left, other_by_c)
    mean = above / below if above > 0 and below > 0 else 2 * max(c.values())
    return {name: number * mean / c[name] for name, number in other.items()}
