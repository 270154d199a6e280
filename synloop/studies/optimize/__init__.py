"""Optimisation: from a case's settings to an optimum that an ordinary solve confirms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError
from synloop.quantities.fields import marked_si, validate
from synloop.schema.optimize import Optimize
from synloop.schema.studies import Studies
from synloop.studies.targets import ranges

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.studies.optimize.outcome import Optimum


def optimize(case: Case, given: Mapping[str, Any]) -> Optimum:
    """Each of the settings `given` that is not None replaces that of the case's [optimize]."""
    settings = _settings(case, {key: item for key, item in given.items() if item is not None})
    specify = case.spec.specify
    varied, spans = ranges(case, settings.vary, "optimize.vary", {})
    if specify is not None:
        varied, free = ranges(varied, specify.free, "specify.free", {})
        spans += [span for span in free if all(span.name != other.name for other in spans)]

    from synloop.studies.optimize.problem import Problem  # imports IDAES, so only once the settings have passed
    from synloop.studies.optimize.search import Search

    problem = Problem(varied, settings, spans)
    if settings.probability:
        from synloop.studies.optimize.chance import keep_by_chance

        return keep_by_chance(case, problem)
    return Search(case, problem).run()


def _settings(case: Case, given: dict[str, Any]) -> Optimize:
    table = dict(case.spec.optimize or ())
    if given.keys() & {"maximize", "minimize"}:
        table |= {"maximize": None, "minimize": None}
    table |= {key: marked_si(item) if isinstance(item, Mapping) else item for key, item in given.items()}
    settings = validate(Studies, {"optimize": table}).optimize if given else case.spec.optimize
    if settings is None or not (settings.maximize or settings.minimize):
        raise InputError(
            'There is nothing to optimise. Add an [optimize] table to the case, with maximize = "conversion" or '
            "another result, or minimize, and the inputs to vary."
        )
    if not settings.vary:
        raise InputError(
            'optimize.vary is missing. Give each input its range, like "feed.pressure" = ["100 bar", "250 bar"].'
        )
    return settings
