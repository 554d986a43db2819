"""Runs that share an output folder take turns to change it.

Each run has a hidden folder of its own there. The turn is one more folder, which only one run can make, on any file
system. Its holder leaves a token in it, named as its own folder is. The turn of a killed run is ended by deleting
that token and then the empty folder, so two runs that both try this cannot end a third's.

A run on this machine is known to be dead when the system has let go of its lock. A network drive may have no locks,
or show none to other machines, so any other run is given up only after a time without a sign of life.
"""

import platform
import random
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

PREFIX = ".geonetdesign-"
LOCK = "lock"
_TURN = ".geonetdesign.turn"
_LONGEST_TURN_SECONDS = 60
_PATIENCE_SECONDS = 90


@contextmanager
def alive(own: Path) -> Iterator[None]:
    """Show other runs that the folder `own` is in use."""
    with (own / LOCK).open("wb", buffering=0) as lock:
        if _take(lock):
            lock.write(_machine())
        yield


def is_abandoned(other: Path, own: Path, silence: float) -> bool:
    """Whether the run behind `other` is dead or, where that cannot be known, changed nothing in `silence` seconds."""
    with suppress(OSError), (other / LOCK).open("rb+") as lock:
        taken = _take(lock)
        if taken is False or (taken and lock.read() == _machine()):
            return taken
    try:
        latest = max(path.lstat().st_mtime for path in (other, *other.rglob("*")))
    except FileNotFoundError:
        return not other.exists()
    return _now(own) - latest > silence


@contextmanager
def turn(own: Path) -> Iterator[None]:
    """Wait until no other run is changing the folder that holds `own`, and keep them out meanwhile."""
    token, deadline = own.parent / _TURN / own.name, time.monotonic() + _PATIENCE_SECONDS
    try:
        while not _claim(token):
            if time.monotonic() > deadline:
                raise TimeoutError(f"another run is holding it (if none is, delete {token.parent})")
            _end(token)
            time.sleep(random.uniform(0.01, 0.1))
            for other in token.parent.glob(f"{PREFIX}*"):
                if is_abandoned(own.with_name(other.name), own, _LONGEST_TURN_SECONDS):
                    _end(other)
        _now(own)
        yield
    finally:
        _end(token)


def _claim(token: Path) -> bool:
    try:
        token.parent.mkdir()
        token.touch()
        # While the folder was empty, another run may have removed it and made its own.
        return list(token.parent.glob(f"{PREFIX}*")) == [token]
    except (FileExistsError, FileNotFoundError, PermissionError):  # The last is Windows', during a removal.
        return False


def _end(token: Path) -> None:
    with suppress(OSError):
        token.unlink(missing_ok=True)
        token.parent.rmdir()


def _now(own: Path) -> float:
    """By the drive's clock, which may not be this machine's. It is a sign of life too."""
    (own / LOCK).touch()
    return (own / LOCK).stat().st_mtime


def _machine() -> bytes:
    return f"on {platform.node()}".encode(errors="replace")


def _take(lock: IO[bytes]) -> bool | None:
    """False while another run holds it, and None on a file system without locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None
    return True
