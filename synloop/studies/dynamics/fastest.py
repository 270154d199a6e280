"""The shortest ramps with which a plant stays lit and within its limits."""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING, Any

from synloop.errors import InputError, SolveError
from synloop.quantities.units import in_time
from synloop.studies.dynamics.record import Bound
from synloop.studies.sweep.progress import progress_bar

if TYPE_CHECKING:
    from synloop.studies.dynamics.outcome import Simulation
    from synloop.studies.dynamics.run import Run

_CLOSE = 1.02
"""The search ends with ramps that fail and ramps that pass within this factor."""
_SHORTEST = 1.0
"""s. A shorter ramp is a step."""
_AFTER = 2.0
"""A trial goes on beyond the end, for so many times as long as the last ramp had."""
_USUAL_RUNS = 12


def fastest_ramp(run: Run, progress: bool | None) -> Simulation:
    """All ramps keep their starts and are shortened alike, by bisection. Slower ones are taken to be safer."""
    events = run.changes.events
    if not (ramps := [(at, over) for at, over, _ in events if over and at < run.until]):
        raise InputError('There is no ramp to shorten. Give an event in dynamics.events a length, like over = "1 h".')
    run.bounds += _of_the_catalyst(run)
    longest = max(over for _, over in ramps)
    ends = [min([run.until, *(start for start, *_ in events if start > at)]) for at, _ in ramps]
    slow = max(1.0, min((end - at) / over for end, (at, over) in zip(ends, ramps, strict=True)))

    trial = copy.copy(run)  # a limit that is passed just after the end is passed all the same
    trial.until += _AFTER * (run.until - max(at for at, _ in ramps))
    trial.changes = copy.copy(run.changes)
    trial.changes.events = [event for event in events if event[0] <= run.until]

    with progress_bar(_USUAL_RUNS, progress, "Fastest ramp") as advance:

        def obstacle(stretch: float) -> str:
            record = trial.record(False, stretch, until_broken=True)
            advance()
            if record.status == "interrupted" and not record.broken:
                raise KeyboardInterrupt
            ended = [f"The run ends at {in_time(record.failure[0])}. {record.failure[1]}"] if record.failure else []
            return " ".join([*record.broken, *ended])

        if why := obstacle(1.0):
            fast = 1.0
            if still := why if slow == 1 else obstacle(slow):
                raise SolveError(
                    f"Even a ramp of {in_time(slow * longest)}, the longest that there is time for, fails. {still} "
                    "Leave it more time, make the change smaller, or widen the limit."
                )
        elif why := obstacle(0.0):
            fast, slow = min(_SHORTEST / longest, 1.0), 1.0
        else:
            fast = slow = 0.0
        while slow > _CLOSE * fast:
            middle = max(math.sqrt(fast * slow), slow / 4)
            fast, slow, why = (middle, slow, found) if (found := obstacle(middle)) else (fast, middle, why)
    simulation = run.simulate(progress, slow)
    simulation.fastest = {"over": [slow * over for _, over, _ in events], "limited_by": why or None}
    return simulation


def _of_the_catalyst(run: Run) -> list[Bound]:
    """Each bed's limit on its temperature, unless the case states another."""
    sheet: Any = run.start.solution.sheet
    stated, bounds = {bound.name for bound in run.bounds if bound.sign > 0}, []
    for bed in sheet.stages:
        prefix, catalyst = sheet.catalyst_of(bed)
        limit = run.start.get(f"{prefix}.max_temperature", catalyst.law.max_temperature)
        if limit and stated.isdisjoint({"max_temperature", f"{bed}.max_temperature"}):
            bounds.append(Bound(f"{bed}.max_temperature", 1, limit))
    return bounds
