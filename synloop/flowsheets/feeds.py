"""What a feed's table says, as mole fractions and a molar flow."""

from collections.abc import Callable
from typing import Any

from synloop.algebra import Scalar
from synloop.properties.databank import WATER


def feed_state(spec: Any, feed: Any, prefix: str, given: Callable[[str], Scalar]) -> tuple[Scalar, dict[str, Scalar]]:
    """The molar flow and the mole fractions, from the numbers or the variables that `given` has for dotted names."""
    masses = {name: pure.molar_mass for name, pure in spec.fluid.components.items()}
    shares = {spec.own_names[label]: given(f"{prefix}.composition.{label}") for label in feed.composition}
    amounts = {name: shares[name] / masses[name] if feed.basis == "mass" else shares[name] for name in masses}
    if feed.h2_n2_ratio is not None:
        (hydrogen, nitrogen), ratio = spec.hydrogen_and_nitrogen, given(f"{prefix}.h2_n2_ratio")
        both = amounts[hydrogen] + amounts[nitrogen]
        amounts |= {hydrogen: both * ratio / (1 + ratio), nitrogen: both / (1 + ratio)}
    total = sum(amounts.values())
    y, flow = {name: amount / total for name, amount in amounts.items()}, given(f"{prefix}.flow")
    if is_by_mass(feed):
        flow = flow / sum(y[name] * mass for name, mass in masses.items())
    if getattr(feed, "steam_to_dry_gas", None) is None:
        return flow, y
    steam, water = given(f"{prefix}.steam_to_dry_gas"), spec.fluid.find(WATER)
    return flow * (1 + steam), {name: (steam if name == water else dry) / (1 + steam) for name, dry in y.items()}


def is_by_mass(feed: Any) -> bool:
    return feed.flow is not None and feed.flow.unit == "kg/s"
