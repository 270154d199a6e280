"""Solves the points of a sweep: here, on local processes, or on any `concurrent.futures` executor."""

from __future__ import annotations

import math
import pickle
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from synloop.errors import InputError, SolveError
from synloop.quantities.speaking import in_force, speaking
from synloop.studies.sweep.progress import deferred_interrupt, progress_bar

if TYPE_CHECKING:
    from synloop.case import Case
    from synloop.engine.sheet import Sheet
    from synloop.studies.sweep.points import Plan
    from synloop.studies.uncertainty.fitted import Handed

MAX_WORKERS = 256
_MOST_IN_A_BATCH, _BATCHES_IN_FLIGHT, _KEPT_CASES = 100, 512, 4

_tokens: WeakKeyDictionary[Case, str] = WeakKeyDictionary()
_compiled: dict[str, Case] = {}
"""In a worker, the last few cases by their token, so that each is compiled once and not once for each batch."""


@dataclass(frozen=True)
class Layout:
    """The names that a flowsheet has, results first."""

    units: Mapping[str, str]
    inputs: frozenset[str]
    headline: tuple[str, ...]
    expressions: tuple[str, ...]
    refused: Mapping[str, str]
    """What is wrong with each text that was to be shown and cannot be."""

    @classmethod
    def of(cls, sheet: Sheet, shown: Sequence[str]) -> Layout:
        """With those of the expressions `shown` that this flowsheet can work out."""
        units = {name: sheet.unit(name) for name in sheet.names}
        asked, refused = [text for text in shown if text not in units], {}
        for text in asked:
            try:
                sheet.formula(text, "show")
                units[text] = sheet.unit(text)
            except InputError as error:
                refused[text] = str(error)
        headline = (*sheet.spec.results, *sheet.headline)
        return cls(units, frozenset(sheet.inputs), headline, tuple(text for text in asked if text in units), refused)


class Solved(NamedTuple):
    """Numbers in the order of the layout, with NaN for a result that is absent."""

    layout: Layout
    values: np.ndarray
    std_errors: np.ndarray | None
    warnings: list[str]


class Failed(NamedTuple):
    error: str
    bad_input: bool = False


Record = Callable[[int, Any], None]
"""Takes the number of a point, and its answer or a `Failed`."""


class Task:
    """What it takes to solve any point. It pickles."""

    def __init__(self, case: Case) -> None:
        self.case, self.token, self.units = case, _tokens.setdefault(case, uuid.uuid4().hex), in_force()

    def answer(self, changes: Mapping[str, Any]) -> Any:
        raise TypeError(f"{type(self).__name__} does not say what it asks of a point.")

    def solve(self, changes: Mapping[str, Any]) -> Any:
        """The answer, or a `Failed`."""
        from synloop.engine.system import LOCK

        try:
            with LOCK, speaking(self.units):
                return self.answer(changes)
        except (InputError, SolveError) as error:
            return Failed(str(error), isinstance(error, InputError))
        except Exception as error:  # a user's own rate law may raise anything, and the other points must go on
            return Failed(f"{type(error).__name__}: {error}")


class Job(Task):
    """That of a sweep."""

    def __init__(self, case: Case, uncertainty: Handed | None, show: Sequence[str] = ()) -> None:
        super().__init__(case)
        self.uncertainty, self.show = uncertainty, tuple(text for text in show if type(text) is str)

    def answer(self, changes: Mapping[str, Any]) -> Solved:
        from synloop.studies.uncertainty.linear import std_errors

        result = self.case.solve(changes)
        solution = result.solution
        solution.others = None  # spares the search for the other steady states
        layout = solution.system.cached((Layout, self.show), lambda: Layout.of(solution.sheet, self.show))
        numbers = solution.numbers
        if layout.expressions:
            numbers = np.append(numbers, [solution[text] for text in layout.expressions])
        errors = None if self.uncertainty is None else std_errors(result, list(layout.units), self.uncertainty)
        return Solved(layout, numbers, errors, result.warnings)


class _Batch:
    """Neighbouring points, for one worker to solve one after another."""

    def __init__(self, job: Task, points: list[dict[str, Any]]) -> None:
        self.job, self.points = job, points


def _solve_batch(batch: _Batch) -> list[Any]:
    from synloop.engine.system import LOCK

    job = batch.job
    with LOCK:
        job.case = _compiled[job.token] = _compiled.pop(job.token, job.case)
        while len(_compiled) > _KEPT_CASES:
            del _compiled[next(iter(_compiled))]
    return [job.solve(changes) for changes in batch.points]


def check_workers(workers: Any, executor: Any) -> Executor | None:
    """Refuse what cannot run a sweep, and return the executor if there is one."""
    if isinstance(workers, bool) or not isinstance(workers, (int, np.integer)) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers: {str(workers)[:40]} will not do. Give a whole number from 1 to {MAX_WORKERS}.")
    if executor is not None and workers != 1:
        raise InputError("Give either workers or an executor, which has workers of its own.")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor: give a concurrent.futures executor, not {type(executor).__name__}.")
    return executor.get_executor() if hasattr(executor, "get_executor") else executor  # a Dask client


def solve_all(
    job: Task, plan: Plan, record: Record, workers: int, executor: Executor | None, progress: bool | None
) -> None:
    """Record every point, or after Ctrl-C those that are done."""
    route = plan.route().tolist()
    with deferred_interrupt() as stop, progress_bar(len(route), progress) as advance:

        def keep(point: int, answer: Any) -> None:
            record(point, answer)
            advance()

        if executor is not None:
            _distribute(job, plan, route, keep, stop, executor)
        elif workers == 1 or len(route) < 3:
            for point in route:
                if not stop.is_set():
                    keep(point, job.solve(plan.changes(point)))
        else:
            _check_pickles(job)
            keep(route[0], job.solve(plan.changes(route[0])))  # workers that are forked inherit the compiled model
            _compiled[job.token] = job.case
            most = 61 if sys.platform == "win32" else MAX_WORKERS
            pool = ProcessPoolExecutor(min(workers, len(route) - 1, most), initializer=_ignore_interrupts)
            try:
                _distribute(job, plan, route[1:], keep, stop, pool)
            finally:
                _compiled.pop(job.token, None)
                pool.shutdown(cancel_futures=True)


def _distribute(job: Task, plan: Plan, route: list[int], keep: Record, stop: threading.Event, pool: Executor) -> None:
    size = min(math.isqrt(len(route)), _MOST_IN_A_BATCH)
    waiting = [route[start : start + size] for start in range(0, len(route), size)][::-1]
    running: dict[Future[list[Any]], list[int]] = {}
    try:
        while (waiting or running) and not stop.is_set():
            while waiting and len(running) < _BATCHES_IN_FLIGHT:
                points = waiting.pop()
                running[_submit(pool, _Batch(job, [plan.changes(point) for point in points]))] = points
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                points = running.pop(future)
                if future.cancelled() or isinstance(future.exception(), KeyboardInterrupt):
                    stop.set()
                    continue
                error = future.exception()
                answers = future.result() if error is None else [_lost(error)] * len(points)
                for point, answer in zip(points, answers, strict=True):
                    keep(point, answer)
    finally:
        for future in running:
            future.cancel()


def _submit(pool: Executor, batch: _Batch) -> Future[list[Any]]:
    try:
        return pool.submit(_solve_batch, batch)
    except BrokenExecutor as error:
        future: Future[list[Any]] = Future()
        future.set_exception(error)
        return future


def _lost(error: BaseException) -> Failed:
    return Failed(
        f"Its worker failed ({type(error).__name__}: {error}). A script that starts processes may need "
        "`if __name__ == '__main__':` around the sweep."
    )


def _check_pickles(job: Task) -> None:
    try:
        pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"workers: this case cannot be sent to another process ({error}). Define its rate law with `def` at the "
            "top level of a module, or leave out workers."
        ) from None


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
