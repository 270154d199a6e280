"""The tables of a case that describe studies."""

from synloop.quantities.fields import Section
from synloop.schema.dynamics import Dynamics
from synloop.schema.fit import Fit
from synloop.schema.monitor import Monitor
from synloop.schema.optimize import Optimize
from synloop.schema.specify import Specify
from synloop.schema.uncertainty import Uncertainty


class Studies(Section):
    dynamics: Dynamics | None = None
    fit: Fit | None = None
    monitor: Monitor | None = None
    optimize: Optimize | None = None
    specify: Specify | None = None
    uncertainty: Uncertainty | None = None
