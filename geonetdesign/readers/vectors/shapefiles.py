"""What shapefiles often lack: an index, a stated encoding, their last bytes."""

import codecs
import struct
from pathlib import Path

from geonetdesign.base.errors import InputError, warn
from geonetdesign.readers.files.decoding import decode, is_utf8, looks_garbled
from geonetdesign.readers.files.locations import sentence

_HEADER_BYTES = 100
_SHAPEFILE_CODE = b"\0\0\x27\x0a"
_NO_CODE_PAGE, _ANSI_CODE_PAGE = 0, 0x57


def complete_shapefile(staged: Path, label: str) -> None:
    """Check that a staged .shp is whole, and give it an index if it has none."""
    with staged.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES or not header.startswith(_SHAPEFILE_CODE):
        raise InputError(f"{sentence(label)} is not a shapefile, or is cut short. Copy or export it again.")
    if staged.stat().st_size < 2 * int.from_bytes(header[24:28], "big"):
        raise _cut_short(label, ".shp")
    index = staged.with_suffix(".shx")
    if not index.exists():
        _write_index(staged, index, header)
    table = staged.with_suffix(".dbf")
    if not table.exists():
        warn(f"{sentence(label)} has no .dbf file beside it, so it has no attributes.")
        return
    with table.open("rb") as file:
        count, start, length = struct.unpack("<4xIHH", file.read(12).ljust(12, b"\xff"))
    if table.stat().st_size < start + count * length:
        raise _cut_short(label, ".dbf")
    shapes = (index.stat().st_size - _HEADER_BYTES) // 8
    if count != shapes:
        raise InputError(
            f"{sentence(label)} has {shapes:,} shapes but {count:,} rows in its .dbf, so they cannot be "
            "matched. Export it again; a .dbf edited in a spreadsheet often ends up so."
        )


def _cut_short(label: str, part: str) -> InputError:
    return InputError(f"The {part} part of {label} is cut short. Copy or export the shapefile again.")


def _write_index(shapes: Path, index: Path, header: bytes) -> None:
    """The .shx lists each record's offset and length, in 16-bit words."""
    end = 2 * int.from_bytes(header[24:28], "big")
    entries = bytearray()
    offset = _HEADER_BYTES
    with shapes.open("rb") as file:
        while offset + 8 <= end:
            file.seek(offset + 4)
            length = int.from_bytes(file.read(4), "big")
            entries += struct.pack(">II", offset // 2, length)
            offset += 8 + 2 * length
    size = struct.pack(">I", (_HEADER_BYTES + len(entries)) // 2)
    index.write_bytes(header[:24] + size + header[28:] + entries)


def states_encoding(staged: Path) -> bool:
    """Whether a .cpg file or the .dbf's header names a code page that GDAL can be left to apply.

    Programs write UTF-8 in a .cpg, and "ANSI" in the header, whatever the text is, so those are checked.
    """
    page = staged.with_suffix(".cpg")
    stated = page.read_bytes().strip().lower().replace(b"-", b"") if page.exists() else b""
    if stated:
        return b"utf8" not in stated and stated not in (b"system", b"ansi")
    return _code_page(staged) not in (_NO_CODE_PAGE, _ANSI_CODE_PAGE)


def recode(texts: list[str], staged: Path, encoding: str | None, label: str) -> list[str]:
    """Decode the texts that were read as Latin-1, which keeps every byte."""
    raw = [text.encode("latin-1", "replace") for text in texts]
    # A fixed-width field may end in the middle of a character.
    whole = [data[: _utf8_length(data)] for data in raw]
    if all(map(is_utf8, whole)) and (whole == raw or not all(data.isascii() for data in whole)):
        return [data.decode() for data in whole]
    if encoding is None and _code_page(staged) == _ANSI_CODE_PAGE and not _is_garbled(raw):
        encoding = "cp1252"
    return decode(b"\x1e".join([b"text", *raw, b"text"]), encoding, label).split("\x1e")[1:-1]


def _is_garbled(raw: list[bytes]) -> bool:
    return any(looks_garbled(data.decode("latin-1")) for data in raw)


def _utf8_length(data: bytes) -> int:
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    decoder.decode(data)
    return len(data) - len(decoder.getstate()[0])


def _code_page(staged: Path) -> int:
    table = staged.with_suffix(".dbf")
    if not table.exists():
        return _NO_CODE_PAGE
    with table.open("rb") as file:
        return int.from_bytes(file.read(30)[29:], "big")
