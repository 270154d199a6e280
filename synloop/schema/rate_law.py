"""The keys with which a catalyst states its own chemistry, and the rate law that they make."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from synloop.errors import InputError
from synloop.models.kinetics import Parameter
from synloop.models.reactions import Reaction
from synloop.models.written_law import CONDITIONS, DENSITY, OF_SPECIES, WrittenLaw, WrittenRates, species_in
from synloop.quantities.expressions import parse
from synloop.quantities.expressions.expression import Expression, Mistake, in_order
from synloop.quantities.fields import HERE, LARGEST, Quantity, Section
from synloop.quantities.units import converter, matching_unit, quoted
from synloop.schema.results import check_name

MAX_REACTIONS = 20
MAX_NAMES = 100
MAX_OPERATIONS = 5000
"""In one rate, with its terms written out."""

_PER_VOLUME, _PER_MASS = "mol/m^3/s", "mol/kg/s"
_Temperature = Annotated[float, Quantity("K", 0.0, 1e4)]
_Pressure = Annotated[float, Quantity("Pa", 0.0, 1e10)]
_Formula = Annotated[str, BeforeValidator(lambda given: repr(given) if isinstance(given, (int, float)) else given)]


class Kinetics(Section):
    """The part of a catalyst's table that writes out a rate law."""

    reactions: Annotated[dict[str, _Formula], Field(min_length=1, max_length=MAX_REACTIONS)] | None = None
    terms: Annotated[dict[str, _Formula], Field(max_length=MAX_NAMES)] | None = None
    parameters: Annotated[dict[str, Any], Field(max_length=MAX_NAMES)] | None = None
    pressure_unit: str | None = None
    rate_unit: str | None = None
    temperature_range: tuple[_Temperature, _Temperature] | None = None
    pressure_range: tuple[_Pressure, _Pressure] | None = None
    reactant: str | None = None
    product: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _ranges_have_two_ends(cls, raw: Any) -> Any:
        for key in ("temperature_range", "pressure_range") if isinstance(raw, Mapping) else ():
            if key in raw and not (isinstance(raw[key], (list, tuple)) and len(raw[key]) == 2):
                raise InputError(f"{HERE}.{key}: {quoted(raw[key])} is not a range. Give its two ends, in [brackets].")
        return raw

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        for key in ("temperature_range", "pressure_range"):
            if (ends := getattr(self, key)) and not ends[0] < ends[1]:
                raise InputError(f"{HERE}.{key} is empty. Give the lower end first.")
        return self


def declared_parameters(raw: Mapping[str, Any], taken: Collection[str]) -> dict[str, Parameter]:
    """Those of a catalyst's table: each a plain number, or a table with `value` and the limits `lower` and `upper`."""
    table, parameters = raw.get("parameters", {}), {}
    if not isinstance(table, Mapping) or len(table) > MAX_NAMES:
        raise InputError(f"{HERE}.parameters: give a table of at most {MAX_NAMES} numbers, like {{ k = 1.07 }}.")
    for name, given in table.items():
        field = f"{HERE}.parameters.{name}"
        check_name(name, f"{HERE}.parameters")
        if name in (*CONDITIONS, *taken):
            raise InputError(f"{field}: '{name}' already has a meaning in a catalyst. Choose another name.")
        parts = given if isinstance(given, Mapping) else {"value": given}
        if "value" not in parts or parts.keys() - {"value", "lower", "upper"}:
            raise InputError(f"{field}: give a number, or a table like {{ value = 0.5, lower = 0, upper = 1 }}.")
        numbers: dict[str, Any] = {key: float(Quantity().parse(item, field)) for key, item in parts.items()}
        parameters[name] = parameter = Parameter(**numbers)
        Quantity("", parameter.lower, parameter.upper).check(parameter.value, field, parts["value"], "")
    return parameters


def written_law(given: Kinetics, parameters: Mapping[str, Parameter], density: float | None) -> WrittenLaw:
    """The law that these keys spell. Its species are checked when it meets a fluid."""
    terms = {name: parse(text, f"{HERE}.terms.{name}") for name, text in (given.terms or {}).items()}
    for name in terms:
        check_name(name, f"{HERE}.terms")
        if name in (*CONDITIONS, DENSITY, *parameters):
            raise InputError(f"{HERE}.terms.{name}: '{name}' already has a meaning in a rate. Choose another name.")
    terms = {name: terms[name] for name in in_order(terms, f"{HERE}.terms")}
    equations = given.reactions or {}
    rates = {key: parse(text, f"{HERE}.reactions.{quoted(key)}") for key, text in equations.items()}
    try:
        reactions = tuple(Reaction(equation).stoichiometry for equation in equations)
    except InputError as error:
        raise InputError(f"{HERE}.reactions: {error}") from None

    formulas = {f"terms.{name}": term for name, term in terms.items()}
    formulas |= {f"reactions.{quoted(equation)}": rate for equation, rate in rates.items()}
    species = [f"{letter}.{name}" for letter in OF_SPECIES for reaction in reactions for name in reaction]
    _check_formulas(formulas, [*CONDITIONS, *parameters, *terms, *species])
    for key, sign in (("reactant", -1), ("product", 1)):
        choices = dict.fromkeys(name for reaction in reactions for name, nu in reaction.items() if sign * nu > 0)
        if getattr(given, key) not in (None, *choices):
            raise InputError(
                f"{HERE}.{key}: {quoted(getattr(given, key))} is no {key} here. Choose from: {', '.join(choices)}."
            )

    rate_unit, per_mass = _rate_unit(given.rate_unit, density)
    pressure_unit = _pressure_unit(given.pressure_unit, formulas.values())
    rate = WrittenRates(tuple(rates.values()), terms, pressure_unit, rate_unit, per_mass)
    # Kept positive, a pre-exponential factor is fitted by its logarithm.
    constants = {
        name: replace(p, lower=0.0) if name in rate.pre_exponentials and p.lower == -math.inf and p.value >= 0 else p
        for name, p in parameters.items()
    }
    if per_mass and density is not None:
        constants[DENSITY] = Parameter(float(density), "kg/m^3", 0.0, LARGEST)
    return WrittenLaw(
        reactions,
        rate,
        constants,
        "user-defined",
        given.reactant or "",
        given.product or "",
        _plain(given.temperature_range),
        _plain(given.pressure_range),
        equations=tuple(equations),
        formulas=formulas,
    )


def _plain(ends: tuple[float, float] | None) -> tuple[float, float]:
    return (float(ends[0]), float(ends[1])) if ends else (0.0, math.inf)


def _check_formulas(formulas: Mapping[str, Expression], known: list[str]) -> None:
    sizes: dict[str, int] = {}
    for key, formula in formulas.items():
        field = f"{HERE}.{key}"
        formula.require([*known, *filter(species_in, formula.names)], field)
        for step in formula.steps:
            if step.operation == "number" and step.text:
                complaint = "a rate is in plain numbers, with T in K and R in J/(mol K). Leave the unit out."
                raise Mistake(complaint, step.place).within(formula.text, field)
        sizes[key] = sum(sizes.get(f"terms.{step.text}", 1) for step in formula.steps)
        if sizes[key] > MAX_OPERATIONS:
            raise InputError(f"{field} has over {MAX_OPERATIONS} operations with its terms written out. Simplify it.")


def _rate_unit(text: str | None, density: float | None) -> tuple[float, bool]:
    """Its size in SI, and whether it is per mass."""
    field = f"{HERE}.rate_unit"
    if text is None:
        raise InputError(f"{field} is missing. Give the unit of the rates, like 'mol/kg/s' or 'kmol/m^3/h'.")
    unit = matching_unit(f"1 {text}", (_PER_VOLUME, _PER_MASS), field)
    if unit == _PER_MASS and density is None:
        raise InputError(f"{HERE}.{DENSITY} is missing. A rate in {text} needs the mass of catalyst per volume of bed.")
    return converter(text, unit, field)(1.0), unit == _PER_MASS


def _pressure_unit(text: str | None, formulas: Collection[Expression]) -> float:
    field = f"{HERE}.pressure_unit"
    if text is None:
        for name in (name for formula in formulas for name in formula.names):
            if name == "P" or name.startswith(("p.", "f.")):
                raise InputError(f"{field} is missing. Give the unit in which the rates take {name}, like 'bar'.")
        return 1.0
    in_si = converter(text, "Pa", field)
    if in_si(0.0):
        raise InputError(f"{field}: {quoted(text)} is a gauge pressure. Give an absolute unit, like 'bar'.")
    return in_si(1.0)
