"""The tables of a case that describe studies."""

from synloop.schema.base import Section
from synloop.schema.fit import Fit
from synloop.schema.optimize import Optimize


class Studies(Section):
    fit: Fit | None = None
    optimize: Optimize | None = None
