"""Values that are relative to the case's own: "0.5 x", "10 K more", "5 % less"."""

import re
from typing import Any

from synloop.errors import InputError
from synloop.quantities.fields import Measure, Si
from synloop.quantities.units import as_written, quoted, relative_form, to_si

_LIKE_A_SHARE = re.compile(r"[\d.]{1,20} ?%|[x×*] ?[\d.]{1,20}")


def absolute(value: Any, own: Any, field: str) -> Any:
    """What a relative value comes to beside `own`, the case's value of that input. Any other value is left as it is."""
    if not isinstance(own, Measure) or not isinstance(value, str):
        return value
    if (form := relative_form(value)) is None:
        if own.unit and _LIKE_A_SHARE.fullmatch(value):
            raise InputError(
                f"{field}: {quoted(value)} has the wrong kind of unit. Give the value with its unit, or a multiple of "
                'the case\'s own, like "0.5 x".'
            )
        return value
    size, word = form
    if word == "x":
        number = own * to_si(size, "", field)
    else:
        is_share = size.endswith("%")
        if is_share and not own.unit:
            raise InputError(
                f"{field}: {quoted(value)} could be a share of its value, or percentage points. Give a factor, like "
                '"1.1 x", or a plain difference, like "0.1 more".'
            )
        if is_share and own.unit == "K" and not own.kind.difference:
            raise InputError(f'{field}: {quoted(value)} depends on the scale. Give a difference, like "10 K more".')
        own.require_currency(size, field)
        step = own * to_si(size, "", field) if is_share else _difference(size, own, field)
        number = own + step if word == "more" else own - step
    own.kind.check(number, field, value, own.unit)
    return as_written(number, re.sub("^1", own.currency, own.unit)) if own.currency else Si(number)


def _difference(size: str, own: Measure, field: str) -> float:
    return to_si(size, own.unit, field, difference=True, basis=own.kind.basis)
