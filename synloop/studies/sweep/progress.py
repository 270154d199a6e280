"""What the user sees of a running sweep, and how it is stopped."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module


@contextmanager
def progress_bar(total: int, wanted: bool | None, title: str = "Sweep") -> Iterator[Callable[[], None]]:
    """On standard error, by default only in a terminal or a notebook. It has no thread, so workers can be forked."""
    from rich.console import Console

    console = Console(stderr=True, force_terminal=True if wanted else None)
    if not (console.file.isatty() or console.is_jupyter if wanted is None else wanted):
        yield lambda: None
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (title, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
    )
    task, done, drawn = bar.add_task("", total=total), 0, time.monotonic()
    cell = None
    if console.is_jupyter:  # rich's own live display would need ipywidgets
        cell = import_module("IPython.display").display(bar.make_tasks_table(bar.tasks), display_id=True)

    def advance() -> None:
        nonlocal done, drawn
        done += 1
        if time.monotonic() - drawn > 0.2 or done == total:
            bar.update(task, completed=done, refresh=not console.is_jupyter)
            if cell is not None:
                cell.update(bar.make_tasks_table(bar.tasks))
            drawn = time.monotonic()

    with nullcontext() if console.is_jupyter else bar:
        yield advance


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Ctrl-C sets the event, so that the point in hand is finished; a second one stops at once. Neither escapes."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        yield stop
    except KeyboardInterrupt:
        pass
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
