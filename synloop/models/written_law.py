"""A rate law written as text, in the plain numbers and the units of the paper that it comes from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from synloop.algebra import Scalar
from synloop.constants import R
from synloop.errors import InputError
from synloop.models.kinetics import Gas, RateLaw
from synloop.models.reactions import unconserved
from synloop.quantities.expressions.expression import Expression, Step

if TYPE_CHECKING:
    from synloop.properties.fluid import Fluid

CONDITIONS = ("T", "P", "R")
OF_SPECIES = ("p", "f", "y", "c")
DENSITY = "bulk_density"


def species_in(name: str) -> str:
    """The X of p.X, f.X, y.X or c.X; nothing for another name."""
    letter, _, species = name.partition(".")
    return species if letter in OF_SPECIES else ""


class _Shape(NamedTuple):
    """What the form of an expression tells of it."""

    zero_without: frozenset[str] = frozenset()
    """The species whose absence can make it zero."""
    factors: frozenset[str] = frozenset()
    """The names of which it is a plain multiple."""
    is_exponential: bool = False
    constant: float | None = None


@dataclass(frozen=True)
class WrittenRates:
    """The `rate` of a written law: plain data that is called like a function.

    Where a formula divides by a species, or takes its root or logarithm, that species levels off just above zero
    (`Gas.mole_fraction`). `Chemistry.rates` stops it when a reactant is gone.
    """

    rates: tuple[Expression, ...]
    terms: Mapping[str, Expression]
    """Each after those that it uses."""
    pressure_unit: float
    """In Pa."""
    rate_unit: float
    """In mol/(m3 s), or in mol/(kg s) if `per_mass`."""
    per_mass: bool

    def __call__(self, gas: Gas, k: Mapping[str, Scalar]) -> list[Scalar]:
        known = {"T": gas.temperature, "P": gas.pressure / self.pressure_unit, "R": R, **k}
        kept_positive = {gas.own_name(species) for species in self._singular}
        for name in self.species_names:
            species = species_in(name)
            read = {"p": gas.partial_pressure, "f": gas.fugacity, "y": gas.mole_fraction, "c": gas.concentration}
            value = read[name[0]](species, positive=gas.own_name(species) in kept_positive)
            known[name] = value / self.pressure_unit if name[0] in "pf" else value
        for name, term in self.terms.items():
            known[name] = term.evaluate(known)
        unit = self.rate_unit * k[DENSITY] if self.per_mass else self.rate_unit
        return [unit * rate.evaluate(known) for rate in self.rates]

    @cached_property
    def species_names(self) -> list[str]:
        """The likes of p.CO that the formulas read."""
        formulas = (*self.terms.values(), *self.rates)
        return list(dict.fromkeys(name for formula in formulas for name in formula.names if species_in(name)))

    @property
    def _singular(self) -> set[str]:
        return self._analysis[0]

    @property
    def pre_exponentials(self) -> set[str]:
        """The names that multiply an exponential, as k0 does in k0 exp(-E/RT)."""
        return self._analysis[1]

    @cached_property
    def _analysis(self) -> tuple[set[str], set[str]]:
        singular: set[str] = set()
        pre_exponentials: set[str] = set()
        shapes: dict[str, _Shape] = {}

        def visit(step: Step, a: _Shape = _Shape(), b: _Shape = _Shape()) -> _Shape:  # noqa: B008 (immutable)
            match step.operation:
                case "number":
                    return _Shape(constant=step.number)
                case "name":
                    species = frozenset(filter(None, [species_in(step.text)]))
                    return shapes.get(step.text, _Shape(species, frozenset([step.text])))
                case "*" | "/":
                    is_exponential = a.is_exponential or b.is_exponential
                    factors = a.factors | b.factors if step.operation == "*" else a.factors
                    pre_exponentials.update(factors if is_exponential else ())
                    if step.operation == "*":
                        return _Shape(a.zero_without | b.zero_without, factors, is_exponential)
                    singular.update(b.zero_without)
                    return _Shape(a.zero_without, factors, is_exponential)
                case "^" | "sqrt" | "log" | "log10":
                    if not (b.constant is not None and b.constant >= 0 and b.constant.is_integer()):
                        singular.update(a.zero_without)
                    return _Shape(a.zero_without)
                case "+" | "-" | "max":
                    can_vanish = all(part.zero_without or part.constant == 0 for part in (a, b))
                    return _Shape(a.zero_without | b.zero_without) if can_vanish else _Shape()
                case "exp":
                    return _Shape(is_exponential=True)
            return _Shape(a.zero_without | b.zero_without)

        for name, term in self.terms.items():
            shapes[name] = term.fold(visit)
        for rate in self.rates:
            rate.fold(visit)
        return singular, pre_exponentials


@dataclass(frozen=True, eq=False)
class WrittenLaw(RateLaw):
    """A `RateLaw` whose `rate` is a `WrittenRates`. The texts, by the key that holds each, serve its messages."""

    equations: tuple[str, ...] = ()
    formulas: Mapping[str, Expression] = field(default_factory=dict)

    def check(self, fluid: "Fluid", own_name: Callable[[str], str]) -> None:
        for equation, reaction in zip(self.equations, self.reactions, strict=True):
            if lost := unconserved([(nu, fluid.components[own_name(j)]) for j, nu in reaction.items()]):
                raise InputError(
                    f"reactions: {equation!r} does not conserve {', '.join(lost)}. Correct its coefficients."
                )

        def is_known(name: str) -> bool:
            try:
                return not species_in(name) or bool(own_name(species_in(name)))
            except InputError:
                return False

        present = [f"{letter}.{species}" for letter in OF_SPECIES for species in fluid.names]
        for key, formula in self.formulas.items():
            try:
                formula.require([*present, *filter(is_known, formula.names)], key)
            except InputError as error:
                raise InputError(
                    f"{error}\nA species that is in no reaction must be in a feed, if only as 0."
                ) from None
