"""Replacing one set of files in a folder by another, so that one whole set survives whatever happens."""

import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from geonetdesign.base.folders import flush, new_folder
from geonetdesign.writers.turns import LOCK, PREFIX, alive, is_abandoned, turn

_LONGEST_PAUSE_SECONDS = 3600


class Stage:
    """A hidden folder where new files are written before any old one is touched."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.new, self._old, self._plan = root / "new", root / "old", root / "plan.json"

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Have the folder to this run alone, and as the last whole commit left it."""
        for path in self.new.iterdir():  # This can be slow, and others need not wait for it.
            flush(path)
        with turn(self.root):
            self._recover()
            try:
                yield
            finally:
                self.undo()

    def commit(self, retiring: Sequence[str], arriving: Sequence[str]) -> None:
        """In this run's turn, move the old files out and the new ones in. The plan on disk lets it be undone."""
        folder = self.root.parent
        for name in arriving:
            flush(self.new / name)
        self._old.mkdir()
        draft = self._plan.with_suffix(".draft")
        draft.write_text(json.dumps(list(arriving)))
        flush(draft)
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

    def set_aside(self) -> Path:
        """Keep the new files in a subfolder of their own."""
        return self.new.rename(self.root.with_name(f"run-{self.root.name.removeprefix(PREFIX)}"))

    def discard(self) -> None:
        if not self._plan.exists():  # If it does, earlier results are still in here.
            shutil.rmtree(self.root, ignore_errors=True)

    def _recover(self) -> None:
        """Tidy up after runs that were killed: restore the earlier results, and delete what was half written."""
        for root in self.root.parent.glob(f"{PREFIX}*"):
            if root != self.root and not root.is_symlink() and os.path.isfile(root / LOCK):  # noqa: PTH113
                Stage(root).undo()
                if is_abandoned(root, self.root, _LONGEST_PAUSE_SECONDS):
                    Stage(root).discard()


@contextmanager
def staged(folder: Path) -> Iterator[Stage]:
    stage = Stage(new_folder(folder, PREFIX))
    try:
        with alive(stage.root):
            stage.new.mkdir()
            yield stage
    finally:
        stage.discard()
