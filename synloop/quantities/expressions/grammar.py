"""The grammar of an expression, and the steps that it is read into."""

import math
import re
from functools import cache
from typing import NamedTuple

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from synloop.errors import suggestion
from synloop.quantities.expressions.expression import FUNCTIONS, Mistake, Step, apply
from synloop.quantities.unittext import UnitError, parse_unit

MAX_DEPTH = 40

_GRAMMAR = r"""
    ?sum: product | sum SIGN product -> binary
    ?product: signed | product TIMES signed -> binary
    ?signed: power | SIGN signed -> sign
    ?power: atom | atom POWER signed -> binary
    ?atom: NUMBER UNIT? -> number
         | NAME -> name
         | NAME "(" sum ("," sum)* ")" -> call
         | "(" sum ")"

    SIGN: "+" | "-"
    POWER.2: "^" | "**"
    TIMES: "*" | "/"
    NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
    UNIT: /\[[^\[\]]*\]/
    NAME: /([^\W\d]\w*|'[^']+'|"[^"]+")(\.(\w+|'[^']+'|"[^"]+"))*/
    %ignore /\s+/
"""
_AS_PRINTED = str.maketrans("−–×·⋅", "--***")
_QUOTED = re.compile(r"""'([^']+)'|"([^"]+)\"""")
_SQUARE = "square brackets hold the unit of a number, like 600 [USD/t]. Group with round ones."


class _Part(NamedTuple):
    steps: list[Step]
    constant: float | None = None
    """Its value, if it holds no name."""


@v_args(inline=True)
class _Reader(Transformer[Token, _Part]):
    def number(self, digits: Token, unit: Token | None = None) -> _Part:
        place, text = digits.start_pos or 0, unit[1:-1].strip() if unit else ""
        try:
            given = parse_unit(text)
        except UnitError as error:
            raise Mistake(f"cannot read the unit: {error}. Write one like K, bar or kg/s.", place) from None
        number = float(digits) * given.scale + given.offset
        if not math.isfinite(number):
            raise Mistake("this number is too large. Give an ordinary one.", place)
        return _Part([Step("number", place, text, number)], number)

    def name(self, name: Token) -> _Part:
        return _Part([Step("name", name.start_pos or 0, _QUOTED.sub(lambda match: match[1] or match[2], name))])

    def sign(self, sign: Token, part: _Part) -> _Part:
        if sign == "+":
            return part
        step = part.steps[-1]
        if step.operation == "number":  # -10 [degC] is 263.15 K
            number = 2 * parse_unit(step.text).offset - step.number
            return _Part([step._replace(number=number)], number)
        return _combined("negative", sign, part)

    def binary(self, left: _Part, operator: Token, right: _Part) -> _Part:
        if operator == "/" and right.constant == 0:
            raise Mistake("this divides by zero. Correct the divisor.", operator.start_pos or 0)
        return _combined("^" if operator == "**" else str(operator), operator, left, right)

    def call(self, name: Token, first: _Part, *others: _Part) -> _Part:
        if name not in FUNCTIONS:
            hint = "The natural logarithm is 'log'." if name == "ln" else suggestion(name, FUNCTIONS)
            raise Mistake(f"'{name[:80]}' is not a function; a product needs its *. {hint}", name.start_pos or 0)
        if (name in ("min", "max")) != bool(others):
            wanted = "one value. Use a decimal point, not a comma" if others else "two values or more. Add one"
            raise Mistake(f"{name} takes {wanted}.", name.start_pos or 0)
        for other in others:
            first = _combined(str(name), name, first, other)
        return first if others else _combined(str(name), name, first)


def _combined(operation: str, token: Token, *parts: _Part) -> _Part:
    constants, place = [part.constant for part in parts], token.start_pos or 0
    constant = None if None in constants else apply(operation, *constants)
    if constant is not None and not math.isfinite(constant):
        fault = "has no value" if math.isnan(constant) else "is infinite, or too large a number"
        raise Mistake(f"the result of this '{token}' {fault}. Correct its numbers.", place)
    steps = parts[0].steps
    for part in parts[1:]:
        steps += part.steps
    steps.append(Step(operation, place))
    return _Part(steps, constant)


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, start="sum", parser="lalr", lexer="basic", transformer=_Reader())


def steps_of(text: str) -> tuple[Step, ...]:
    """The steps of an expression in postfix order, or a Mistake."""
    text = text.translate(_AS_PRINTED)
    try:
        _check_brackets(text)
        part: _Part = _parser().parse(text)  # type: ignore[assignment]
    except UnexpectedCharacters as error:
        raise Mistake(_stray(error.char), error.pos_in_stream or 0) from None
    except UnexpectedToken as error:
        if error.token.type == "$END":
            raise Mistake("a number or a name is missing at the end. Add it.", len(text)) from None
        raise Mistake(_misplaced(error.token, "NUMBER" in error.expected), error.token.start_pos) from None
    return tuple(part.steps)


def _check_brackets(text: str) -> None:
    opened: list[int] = []
    for token in _parser().lex(text):
        if token == "(":
            opened.append(token.start_pos or 0)
            if len(opened) > MAX_DEPTH:
                raise Mistake(f"brackets nest at most {MAX_DEPTH} deep. Name the inner part.", opened[-1])
        elif token == ")":
            if not opened:
                raise Mistake("this bracket closes nothing. Remove it, or open it.", token.start_pos or 0)
            opened.pop()
    if opened:
        raise Mistake("this bracket is never closed. Close it.", opened[-1])


def _stray(character: str) -> str:
    if character in "[]":
        return _SQUARE
    if character in "'\"":
        return "this quote holds no name, or is never closed. Quote a name like 'properties.cij.H2/NH3'."
    return f"{character!r} has no meaning here. Use numbers, names, + - * / ^ and round brackets."


def _misplaced(token: Token, wants_value: bool) -> str:
    if token.type == "UNIT":
        return _SQUARE
    if wants_value:
        return f"a number or a name is missing before '{token}'. Add it."
    if token == ",":
        return "a comma only parts the values of min and max. Use a decimal point."
    return f"an operator is missing before '{token[:80]}'. A product needs its *, and a unit its brackets: 5 [bar]."
