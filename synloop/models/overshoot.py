"""Whether a bed has taken its gas past the equilibrium of the components' data."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from synloop.algebra import Scalar, log, maximum
from synloop.constants import P_STANDARD
from synloop.models.consistency import gives_k
from synloop.models.kinetics import Chemistry
from synloop.models.reactions import formation_ln_k
from synloop.quantities.units import kelvin

if TYPE_CHECKING:
    from synloop.properties.fluid import State

TOLERANCE = 0.004
"""The mole fraction by which an outlet may pass equilibrium unremarked: published constants differ by that much."""
SHARE, LEAST = 0.25, 1e-4
"""A scarce species may pass by this share of its equilibrium fraction, or by the least amount."""


def _reacting(chemistry: Chemistry) -> list[str]:
    return [name for name in chemistry.fluid.names if any(name in reaction for reaction in chemistry.reactions)]


def _change(chemistry: Chemistry, inlet: "State", outlet: "State") -> tuple[dict[str, Scalar], Scalar]:
    """The moles made of each species per kg, which is conserved; and ln K of that change, in mole fractions."""
    start, end, pures = inlet.mole_fractions, outlet.mole_fractions, chemistry.fluid.components
    made = {j: end[j] / outlet.molar_mass - start[j] / inlet.molar_mass for j in _reacting(chemistry)}
    ln_k = formation_ln_k([(n, pures[j]) for j, n in made.items()], outlet.temperature)
    return made, ln_k - sum(n * (outlet.ln_phi(j) + log(outlet.pressure / P_STANDARD)) for j, n in made.items())


def _ln_quotient(made: Mapping[str, Scalar], y: Mapping[str, Scalar]) -> Scalar:
    return sum(n * log(maximum(y[j], 1e-300)) for j, n in made.items())


def overshoot_margins(chemistry: Chemistry, inlet: "State", outlet: "State") -> list[Scalar]:
    """If these are positive, there is no warning. The states may hold expressions."""
    if not all(gives_k(chemistry.fluid.components[j]) for j in _reacting(chemistry)):
        return []
    made, ln_ky = _change(chemistry, inlet, outlet)
    return [ln_ky - _ln_quotient(made, outlet.mole_fractions)]


def overshoot_warnings(chemistry: Chemistry, inlet: "State", outlet: "State", label: str = "the bed") -> list[str]:
    """A warning if the Gibbs energy, at the outlet's T and P, is least before the change from inlet to outlet is done.

    Along that change dG = RT sum dn (ln(phi y P/1 bar) + g/RT), whatever the number of reactions. The fugacity
    coefficients keep their values at the outlet. The states hold plain numbers.
    """
    start, end, pures = inlet.mole_fractions, outlet.mole_fractions, chemistry.fluid.components
    names = _reacting(chemistry)
    if max(abs(end[j] - start[j]) for j in names) < LEAST or not all(gives_k(pures[j]) for j in names):
        return []
    made, ln_ky = _change(chemistry, inlet, outlet)

    def fractions(progress: float) -> dict[str, float]:
        return {j: start[j] + progress * (end[j] - start[j]) for j in names}

    def is_past(progress: float) -> bool:
        return bool(_ln_quotient(made, fractions(progress)) > ln_ky)

    if not is_past(1.0):
        return []
    low, high = 0.0, 1.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    limit = fractions(high)
    excess = {j: abs(end[j] - y) / min(TOLERANCE, max(SHARE * y, LEAST)) for j, y in limit.items()}
    if max(excess.values()) <= 1:
        return []
    name = next(j for j in (chemistry.product, chemistry.reactant, *names) if excess[j] > 1)
    return [
        f"The gas leaves {label} beyond equilibrium: it has {100 * end[name]:.3g} % {name}, where the case's "
        f"properties would stop the reaction at about {100 * limit[name]:.3g} % ({kelvin(outlet.temperature):.0f}). "
        "The rate law has no reverse term, or an equilibrium constant or fugacities of its own. Check the conversion."
    ]
