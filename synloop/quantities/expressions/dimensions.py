"""The dimension of an expression, from those of its names. Each currency is a dimension of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from synloop.quantities.expressions.expression import Expression, Mistake, Step, apply
from synloop.quantities.unittext import BASE_UNITS, parse_unit

_BASES = tuple(BASE_UNITS.values())
_USUAL = (
    *("Pa", "W", "J", "J/mol", "J/kg", "J/K", "W/K", "J/mol/K", "J/kg/K", "J/m^3/K", "W/m^2", "W/m^2/K", "Pa*s"),
    *("1/J", "1/W", "kg/J", "mol/J", "Pa/m", "mol/m^3/s", "mol/kg/s"),
)


@dataclass(frozen=True)
class Kind:
    """What is known of a value before it is worked out."""

    powers: Mapping[str, float] = field(default_factory=dict)
    """Of the base units and the currencies; none is zero."""
    constant: float | None = None
    """The value, if it depends on no name."""
    level: float = 1.0
    """How far it moves with the zero of its scale: 1 for a temperature, and 0 for a difference of two."""
    shifted: Step | None = None
    """The number, if it is one written on a scale with a zero of its own, like 400 [degC]."""

    @classmethod
    def of(cls, unit: str) -> "Kind":
        parsed = parse_unit(unit)
        powers = dict(zip(_BASES, parsed.dimension, strict=True)) | {parsed.currency: parsed.money}
        return cls({base: power for base, power in powers.items() if power})

    @property
    def currencies(self) -> list[str]:
        return [base for base in self.powers if base not in _BASES]

    @property
    def unit(self) -> str:
        """The SI unit as text, such as "W" or "USD/kg"."""
        physical = {base: self.powers[base] for base in _BASES if base in self.powers}
        money = {base: self.powers[base] for base in self.currencies}
        usual = next((unit for unit in _USUAL if Kind.of(unit).powers == physical), "")
        top, *below = usual.split("/")
        above = [top] if top not in ("", "1") else []
        for base, power in (money if usual else physical | money).items():
            (above if power > 0 else below).append(base if abs(power) == 1 else f"{base}^{abs(power):g}")
        return "/".join(["*".join(above) or "1", *below]) if self.powers else ""

    @property
    def in_words(self) -> str:
        return f"in {self.unit}" if self.powers else "a plain number"

    def times(self, other: "Kind", power: float = 1.0) -> "Kind":
        """The kind of self * other^power."""
        bases = {**self.powers, **other.powers}
        powers = {base: _tidy(self.powers.get(base, 0) + power * other.powers.get(base, 0)) for base in bases}
        return Kind({base: total for base, total in powers.items() if total})


def _tidy(power: float) -> float:
    """Without the rounding error that 0.1 + 0.2 has, so that equal powers compare equal."""
    return float(Fraction(power).limit_denominator(10**6)) if abs(power) < 1e6 else power


def kind_of(expression: Expression, kinds: Mapping[str, Kind], field: str) -> Kind:
    """The kind of an expression's value. Arithmetic that its dimensions forbid is an InputError."""

    def visit(step: Step, *operands: Kind) -> Kind:
        if step.operation == "name":
            return kinds[step.text]
        if step.operation == "number":
            shifted = step if parse_unit(step.text).offset else None
            return Kind(Kind.of(step.text).powers, step.number, float(bool(shifted)), shifted)
        constants = [operand.constant for operand in operands]
        return replace(
            _result(step, *operands), constant=None if None in constants else apply(step.operation, *constants)
        )

    try:
        return expression.fold(visit)
    except Mistake as mistake:
        raise mistake.within(expression.text, field) from None


def _result(step: Step, a: Kind, b: Kind | None = None) -> Kind:
    operation = step.operation
    shifted = a.shifted or (b and b.shifted)
    beside = [a] if operation == "-" else [a, b]  # a difference may be taken from a point, but is never beside one
    meets_a_difference = any(kind and kind.level == 0 and kind.constant is None for kind in beside)
    if shifted and (operation not in ("-", "min", "max") or meets_a_difference):
        raise Mistake(
            f"a number in {shifted.text} could here be a point on its scale or a difference. Write it in "
            f"{'K' if 'K' in Kind.of(shifted.text).powers else 'bar'}.",
            shifted.place,
        )
    if b is None:
        if operation in ("negative", "abs"):
            return Kind(a.powers, level=-a.level if operation == "negative" else abs(a.level))
        if operation == "sqrt":
            return Kind().times(a, 0.5)
        _require_plain(a, f"{operation} needs", step)
        return Kind()
    if operation == "^":
        _require_plain(b, "an exponent must be", step)
        if b.constant is None:
            _require_plain(a, "a power that varies needs", step)
        return Kind().times(a, b.constant or 0.0)
    if operation in "*/":
        product = a.times(b, 1 if operation == "*" else -1)
        is_scaled = not b.powers or (operation == "*" and not a.powers)
        return replace(product, level=_scaled_level(operation, a, b)) if is_scaled else product
    powers = _shared(step, a, b)
    return Kind(powers, level=apply(operation, a.level, b.level) if operation in "+-" else max(a.level, b.level))


def _scaled_level(operation: str, a: Kind, b: Kind) -> float:
    """Of a quantity times, or over, a plain number."""
    quantity, factor = (b, a) if b.powers else (a, b)
    return float(apply(operation, quantity.level, factor.constant or 1.0))


def _require_plain(kind: Kind, demand: str, step: Step) -> None:
    if kind.powers:
        raise Mistake(
            f"{demand} a plain number, and this is in {kind.unit}. Divide it by a number with a unit, like "
            f"1 [{kind.unit}].",
            step.place,
        )


def _shared(step: Step, a: Kind, b: Kind) -> Mapping[str, float]:
    """The dimension of two values that are added or compared. A bare 0 suits any."""
    for one, other in ((a, b), (b, a)):
        if one.powers == other.powers or (other.constant == 0 and not other.powers):
            return one.powers
    if a.currencies and b.currencies and set(a.currencies) != set(b.currencies):
        remedy = f"Two currencies do not add: convert one, as in * 1.1 [{a.currencies[0]}] / 1 [{b.currencies[0]}]."
    else:
        remedy = "They need one dimension. A number takes its unit in brackets, like 5 [bar]."
    raise Mistake(
        f"one side of this '{step.operation}' is {a.in_words} and the other {b.in_words}. {remedy}", step.place
    )
