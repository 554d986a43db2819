"""Bytes to text: the one place that decides a file's encoding."""

import codecs
import re

from geonetdesign.base.errors import InputError, warn
from geonetdesign.readers.files.locations import sentence

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD_BEYOND_ASCII = re.compile(r"[A-Za-z]{0,20}[^\x00-\x7f][^\x00-\x40]{0,20}")
_ACCENTED_RUN = re.compile(r"[À-ÿ]{4}")


def decode(data: bytes, encoding: str | None, label: str) -> str:
    """A byte-order mark decides, then valid UTF-8, then `encoding`, then cp1252 with a warning.

    UTF-8 goes before `encoding` because one option serves all inputs, and text in
    another encoding is almost never valid UTF-8.
    """
    chosen = _evident_encoding(data) or encoding or ("utf-8" if _is_damaged_utf8(data) else None)
    try:
        text = data.decode(chosen or "cp1252")
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{sentence(label)} is not text in {chosen or 'UTF-8 or cp1252'} (line {line}). "
            "Save it as UTF-8, or name its encoding with --encoding."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{sentence(label)} holds binary data where text was expected. Check the file.")
    if chosen is None:
        _report_guessed_encoding(text, label)
    return text


def is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _is_damaged_utf8(data: bytes) -> bool:
    """Whether half the characters beyond ASCII are valid UTF-8, so that cp1252 would garble them."""
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid >= invalid


def looks_garbled(text: str) -> bool:
    """Whether the text has a run of accented letters, as another alphabet gives when read as cp1252."""
    return _ACCENTED_RUN.search(text) is not None


def _report_guessed_encoding(text: str, label: str) -> None:
    """Show a word that depends on the guess of cp1252, and refuse what is plainly another alphabet."""
    word = _WORD_BEYOND_ASCII.search(text)
    garbled = _ACCENTED_RUN.search(text)
    if garbled:
        raise InputError(
            f"{sentence(label)} states no encoding and is not UTF-8; as cp1252 it would read "
            f"{garbled.group()!r}. Name its encoding with --encoding (such as cp1251 or gbk), "
            "or save it as UTF-8."
        )
    if word:
        warn(
            f"{sentence(label)} is not UTF-8, and was read as Western European text (cp1252). "
            f"If {word.group()!r} is misspelt, give --encoding."
        )


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and delimiters in UTF-16 leave every other byte zero.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8" if is_utf8(data) else None
