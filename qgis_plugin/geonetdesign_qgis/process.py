"""Running a program while QGIS shows its progress and can cancel it."""

from __future__ import annotations

import os
import queue
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any

from qgis.core import QgsProcessingException

from . import environment

_PROGRESS = re.compile(r"PROGRESS (\d+) (.*)")
_SECONDS_TO_WIND_UP = 15.0
"""After Cancel, a search has this long to save its best design before it is killed."""
_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_TO_ANSWER = 60.0
_LINES_OF_A_FAILURE = 8

Listener = Callable  # Takes each line of a stream, without its ending.


def answer(words: Sequence[str], variables: Mapping[str, str] | None = None) -> str | None:
    """What a quick program prints, or None if it fails."""
    try:
        done = subprocess.run(words, timeout=_SECONDS_TO_ANSWER, **_settings(variables))
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return None
    return done.stdout.strip() if done.returncode == 0 else None


def step(
    title: str, percent: int, words: Sequence[str], feedback: Any, variables: Mapping[str, str] | None = None
) -> None:
    """One step of set-up, with its output in the log."""
    feedback.setProgress(percent)
    feedback.setProgressText(title)
    lines: list[str] = []

    def show(line: str) -> None:
        lines.append(line)
        feedback.pushConsoleInfo(line)

    if run(words, feedback, show, show, variables) != 0 or feedback.isCanceled():
        last_words = "\n".join(lines[-_LINES_OF_A_FAILURE:])
        raise QgsProcessingException(f"{title} failed, and the setting was left as it was.\n{last_words}")


def run(
    words: Sequence[str],
    feedback: Any,
    on_output: Listener,
    on_error: Listener,
    variables: Mapping[str, str] | None = None,
) -> int:
    """Run to the end, or until cancelled, and return the exit status. No shell sees the words."""
    try:
        child = subprocess.Popen(words, **_settings(variables))
    except (OSError, ValueError) as error:
        raise QgsProcessingException(
            f"{words[0]} could not be started: {error}. {environment.REMEDY}"
        ) from None
    lines: queue.Queue[tuple[Listener, str | None]] = queue.Queue()
    for stream, listener in ((child.stdout, on_output), (child.stderr, on_error)):
        threading.Thread(target=_read, args=(stream, listener, lines), daemon=True).start()
    try:
        _relay(child, lines, feedback)
    except BaseException:
        child.kill()
        raise
    finally:
        child.wait()
    return child.returncode


def _settings(variables: Mapping[str, str] | None) -> dict[str, Any]:
    return {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "env": variables or environment.machine().variables(),
        "encoding": "utf-8",
        "errors": "replace",
        "creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0),
    }


def _read(stream: IO[str], listener: Listener, lines: queue.Queue) -> None:
    with stream:
        for line in stream:
            lines.put((listener, line.rstrip()))
    lines.put((listener, None))


def _relay(child: subprocess.Popen, lines: queue.Queue, feedback: Any) -> None:
    open_streams, deadline = 2, None
    while open_streams:
        if deadline is None and feedback.isCanceled():
            deadline = time.monotonic() + _SECONDS_TO_WIND_UP
            # A process without a console cannot be sent Ctrl-C on Windows.
            child.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
        if deadline is not None and time.monotonic() > deadline:
            child.kill()
            return
        try:
            listener, line = lines.get(timeout=_SECONDS_BETWEEN_LOOKS)
        except queue.Empty:
            continue
        if line is None:
            open_streams -= 1
        else:
            listener(line)


class Messages:
    """Sorts the command line's stderr into progress, warnings and the error."""

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self._stage = ""
        self.error: list[str] = []
        self.other: list[str] = []

    def __call__(self, line: str) -> None:
        progress = _PROGRESS.fullmatch(line)
        if self.error:
            self.error.append(line)
        elif line.startswith("Error: "):
            self.error.append(line[len("Error: ") :])
        elif line.startswith("Warning: "):
            self._feedback.pushWarning(line[len("Warning: ") :])
        elif progress:
            self._feedback.setProgress(float(progress[1]))
            if progress[2] != self._stage:
                self._stage = progress[2]
                self._feedback.setProgressText(self._stage)
        elif line:
            self.other.append(line)
