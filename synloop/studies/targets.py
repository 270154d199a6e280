"""What design specification and optimisation share: inputs set free within ranges, and values asked of results."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError, suggestion
from synloop.quantities.fields import LARGEST, Si
from synloop.quantities.names import basis_of, expanded, is_difference
from synloop.quantities.units import in_words, quoted, to_si

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.sheet import Sheet


@dataclass(frozen=True)
class Range:
    """An input that a study may move, and where it starts, in SI units."""

    name: str
    lower: float
    upper: float
    start: float


def amount(case: Case, value: Any, name: str, unit: str, table: str) -> float:
    """A value that the study's `table` gives for `name`. Only in a case file does it need a unit."""
    measure, value = case.spec.inputs.get(name), case.absolute(name, value)
    difference = measure.kind.difference if measure is not None else is_difference(name, unit)
    plain_is_si = isinstance(value, Si) or case.path is None
    basis = basis_of(name) if measure is None else measure.kind.basis
    for price in (item for item in case.spec.inputs.values() if item.currency and item and unit.startswith("1/")):
        price.require_currency(value, f"{table}.{name}")
    return to_si(value, unit, f"{table}.{name}", plain_is_si=plain_is_si, difference=difference, basis=basis)


def check_name(name: str, known: Collection[str], table: str, what: str = "a result") -> None:
    if name not in known:
        raise InputError(f"{table}: {quoted(name)} is not {what} of this case. {suggestion(name, known)}")


def check_result(sheet: Sheet, text: str, table: str) -> None:
    """Refuse what is neither a name nor an expression that depends on one."""
    if (formula := sheet.formula(text, table)) is not None and not formula.terms:
        raise InputError(f"{table}: {quoted(text)} is a constant. Give a result, or an expression of results.")


def ranges(case: Case, wanted: Mapping[str, Any], table: str, now: Mapping[str, float]) -> tuple[Case, list[Range]]:
    """The ranges of some inputs, and a case that has them all. Without ends of its own, a range is the widest."""
    wanted = expanded(wanted, case.spec.inputs)
    new = {name: ends[0] for name, ends in wanted.items() if ends is not None and name not in case.spec.inputs}
    original = case
    for name, value in new.items():
        try:
            case, _ = case.resolve({name: value})
        except InputError as error:
            if "unknown key" not in str(error) and "is a result" not in str(error):
                raise InputError(f"{table}: {error}") from None
    found, inputs = [], case.spec.inputs
    for name, ends in wanted.items():
        if name not in inputs and (name in original.spec.inputs or any(name in g for g in case.spec.alternatives())):
            raise InputError(
                f"{table}: {name} is computed from the other inputs of this case. Give it a range, and leave out the "
                "input whose place it takes."
            )
        check_name(name, inputs, table, "an input")
        measure = inputs[name]
        lower, upper = max(measure.kind.lower, -LARGEST), min(measure.kind.upper, LARGEST)
        if ends is not None:
            lower, upper = (amount(case, end, name, measure.unit, table) for end in ends)
            for number, end in zip((lower, upper), ends, strict=True):
                measure.kind.check(number, f"{table}.{name}", end, measure.unit)
            if not lower < upper:
                raise InputError(
                    f"{table}.{name}: the range from {quoted(ends[0])} to {quoted(ends[1])} is empty. Give the lower "
                    "end first, and a higher one after it."
                )
        start = now.get(name, (lower + upper) / 2 if name in new else float(measure))
        found.append(Range(name, lower, upper, min(max(start, lower), upper)))
    return case, found


def listed(sheet: Sheet, values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {in_words(name, value, sheet.unit(name))}" for name, value in values.items())


def targets_of(case: Case, fix: Mapping[str, Any]) -> dict[str, float]:
    sheet = case.simulator.system.sheet
    fix = expanded(fix, [name for name in sheet.results if name not in sheet.inputs])
    for name in fix:
        if name in sheet.inputs:
            raise InputError(f"specify.fix: {name} is an input of this case. Set it, and fix only results.")
        check_result(sheet, name, "specify.fix")
    return {name: amount(case, value, name, sheet.unit(name), "specify.fix") for name, value in fix.items()}


def stride(span: Range, unit: str) -> float:
    """A change in an input that is large, yet small enough for its effect to be roughly linear."""
    width = span.upper - span.lower
    usual = 50.0 if unit == "K" and span.start > 200 else 0.5 * abs(span.start)
    return min(max(usual, 0.1 if width <= 1 else 0.0) or 1.0, width / 4)
