"""Replacing one set of files in a folder by another, so that one whole set survives whatever happens."""

import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from geonetdesign.base.folders import new_folder

_PREFIX = ".geonetdesign-"


class Stage:
    """A hidden folder where new files are written before any old one is touched."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.new, self._old, self._plan = root / "new", root / "old", root / "plan.json"

    def commit(self, retiring: Sequence[str], arriving: Sequence[str]) -> None:
        """Move the old files out and the new ones in. While the plan is on disk, this can be undone."""
        folder = self.root.parent
        for name in arriving:
            _flush(self.new / name)
        self._old.mkdir()
        draft = self._plan.with_suffix(".draft")
        draft.write_text(json.dumps(list(arriving)))
        _flush(draft)
        draft.replace(self._plan)
        for name in retiring:
            (folder / name).replace(self._old / name)
        for name in arriving:
            (self.new / name).replace(folder / name)
        self._plan.unlink()

    def undo(self) -> None:
        """Put back what an unfinished commit moved. It may itself be cut short and run again."""
        if not self._plan.exists():
            return
        folder = self.root.parent
        for name in (Path(name).name for name in json.loads(self._plan.read_text())):
            if not (self.new / name).exists() and (folder / name).is_file():
                (folder / name).replace(self.new / name)
        for old in sorted(self._old.iterdir()):
            old.replace(folder / old.name)
        self._plan.unlink()


@contextmanager
def staged(folder: Path) -> Iterator[Stage]:
    stage = Stage(new_folder(folder, _PREFIX))
    try:
        with (stage.root / "lock").open("w") as lock:
            _take(lock)
            stage.new.mkdir()
            yield stage
    finally:
        stage.undo()
        shutil.rmtree(stage.root, ignore_errors=True)


def recover(folder: Path) -> None:
    """Tidy up after runs that were killed: restore the earlier results, and delete what was half written."""
    for root in folder.glob(f"{_PREFIX}*"):
        if root.is_symlink() or not (root / "lock").is_file():
            continue
        with (root / "lock").open("a") as lock:
            if not _take(lock):
                continue
            Stage(root).undo()
        shutil.rmtree(root, ignore_errors=True)


def _take(lock: IO[str]) -> bool:
    """False while another run holds it. The system lets go of a lock when its process dies."""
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
        pass  # Some network file systems have no locks.
    return True


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())
