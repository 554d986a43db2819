"""Zip and gzip files, unpacked to a scratch folder within a limit."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geonetdesign.base.errors import InputError
from geonetdesign.readers.files.locations import sentence

MOST_UNZIPPED_BYTES = 4 * 2**30
MOST_MEMBERS = 10_000
ARCHIVE_SUFFIXES = frozenset({".zip", ".kmz", ".shz", ".gz"})


def unpack(path: Path, folder: Path, label: str) -> None:
    """Write the archive's files under `folder`, and nowhere else."""
    folder.mkdir()
    if path.suffix.lower() == ".gz":
        _gunzip(path, folder / path.stem, label)
        return
    check_unzipped_size(path, label)
    with unpacking(label), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            member.filename = member.filename.replace("\\", "/")
            if not member.is_dir():
                archive.extract(member, folder)


def check_unzipped_size(path: Path, label: str) -> None:
    """Go by the sizes in the zip's index, past which Python's zipfile never reads."""
    with unpacking(label), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    _check_size(sum(member.file_size for member in members), label)
    if len(members) > MOST_MEMBERS:
        raise InputError(
            f"{sentence(label)} holds {len(members):,} files, over the limit of {MOST_MEMBERS:,}. "
            "Unzip it yourself, and give the one file that you want."
        )


def _gunzip(path: Path, target: Path, label: str) -> None:
    with unpacking(label), gzip.open(path) as packed, target.open("wb") as plain:
        while block := packed.read(2**20):
            _check_size(plain.tell() + len(block), label)
            plain.write(block)


def _check_size(size: int, label: str) -> None:
    if size > MOST_UNZIPPED_BYTES:
        raise InputError(
            f"{sentence(label)} unzips to more than the limit of {MOST_UNZIPPED_BYTES / 2**30:g} GB. "
            "Unzip it yourself and give the file that you want, or export a smaller part."
        )


@contextmanager
def unpacking(label: str) -> Iterator[None]:
    """Turn the failures of a damaged or locked archive into our own error."""
    try:
        yield
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{sentence(label)} cannot be unzipped ({error}). If it is whole and has no password, "
            "unzip it yourself and give the file inside."
        ) from None
