"""Showing progress on stderr."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click
from rich import progress as bars
from rich.console import Console

from geonetdesign.base.progress import Progress, silent

_SECONDS_BEFORE_BAR = 0.7


@contextmanager
def meter(kind: str) -> Iterator[Progress]:
    """A progress callback: lines for programs, a bar where stderr is a terminal, or nothing."""
    if kind == "lines":
        yield _Lines()
    elif kind == "auto" and sys.stderr.isatty():
        bar = _Bar()
        try:
            yield bar
        finally:
            bar.display.stop()
    else:
        yield silent


class _Lines:
    def __init__(self) -> None:
        self._last = ""

    def __call__(self, stage: str, done: float, total: float) -> None:
        line = f"PROGRESS {min(int(100 * done / total), 100) if total else 0} {stage}"
        if line != self._last:
            self._last = line
            click.echo(line, err=True)


class _Bar:
    """Appears only once work has gone on for a moment, and leaves no trace."""

    def __init__(self) -> None:
        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
        )
        self.display = bars.Progress(
            *columns,
            bars.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self.display.add_task("")
        self._began = time.monotonic()
        self._stage = ""

    def __call__(self, stage: str, done: float, total: float) -> None:
        if stage != self._stage:
            self._stage = stage
            self.display.reset(self._task, description=stage)
        self.display.update(self._task, completed=done, total=total or None)
        if not self.display.live.is_started and time.monotonic() - self._began > _SECONDS_BEFORE_BAR:
            self.display.start()
