"""Trying and making folders, and giving them names that GDAL takes as they stand.

Outside the temporary folder `tempfile` is avoided, since it goes wrong on Windows in two ways. It takes a refusal to
write for a clash of names, and tries some two thousand million more. And its folders admit only their owner, a
restriction that files keep when they are moved out, as to a drive that colleagues share.
"""

import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geonetdesign.base.errors import InputError

# pyogrio parses a path as a URL, unless it starts with a drive letter and leads into no zip.
_URL_SYNTAX = re.compile(r"^/vsi|^//|[!\t\r\n]|;[^/]*(\?|$)|\?$")
_ON_A_DRIVE = re.compile(r"[A-Za-z]:(?!.*\.zip!)")
_OTHER_TEMPORARY_FOLDERS = ("/tmp", "/var/tmp")


def new_folder(parent: Path, prefix: str) -> Path:
    """With the permissions that its parent hands down."""
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def require_writable(folder: Path) -> None:
    """Raises the system's own error, at the first try."""
    probe = folder / f".probe-{secrets.token_hex(6)}"
    probe.touch(exist_ok=False)
    probe.unlink()


def write_whole(path: Path, data: bytes, *, overwrite: bool) -> None:
    """The file appears whole or not at all. Without `overwrite`, all writers but one get FileExistsError."""
    draft = path.parent / f".{secrets.token_hex(6)}.part"
    try:
        draft.write_bytes(data)
        flush(draft)
        if not overwrite:
            path.touch(exist_ok=False)
        try:
            draft.replace(path)
        except OSError:
            if not overwrite:
                path.unlink()  # The empty file that held the name would block the next try.
            raise
    finally:
        draft.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """A network drive may admit only now that it is full."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def is_named_in_utf8(path: Path) -> bool:
    """GDAL's bindings can name no other file."""
    return os.fsencode(path) == str(path).encode(errors="replace")


def is_plain(path: Path) -> bool:
    """Whether this absolute path reaches GDAL unchanged."""
    return is_named_in_utf8(path) and bool(_ON_A_DRIVE.match(str(path)) or not _URL_SYNTAX.search(str(path)))


@contextmanager
def plainly_named(folder: Path) -> Iterator[Path]:
    """The folder's absolute path or, where GDAL would misread that, a link to it."""
    folder = folder.absolute()
    if is_plain(folder / "file"):
        yield folder
        return
    for place in map(Path, (tempfile.gettempdir(), *_OTHER_TEMPORARY_FOLDERS)):
        link = place / f"geonetdesign-{secrets.token_hex(6)}"
        if is_plain(link) and linked(link, folder):
            try:
                yield link
            finally:
                link.unlink(missing_ok=True)
            return
    raise InputError(
        f"GDAL would misread the path {folder}, and no link to it can be made. Use a folder whose path has no ! or ; "
        "or, on Windows, give the shared folder a drive letter."
    )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with (
        tempfile.TemporaryDirectory(prefix="geonetdesign-", ignore_cleanup_errors=True) as folder,
        plainly_named(Path(folder)) as scratch,
    ):
        yield scratch


def linked(link: Path, target: Path) -> bool:
    try:
        link.symlink_to(target, target_is_directory=target.is_dir())
    except OSError:  # Windows lets few users make links.
        return False
    return True
