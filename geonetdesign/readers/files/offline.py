"""Keeping GDAL on this machine: some vector files are only pointers to a server."""

import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import pyogrio

from geonetdesign.base.errors import InputError
from geonetdesign.readers.files.locations import sentence

_log = logging.getLogger(__name__)

# A proxy without a host makes curl give up before it looks up or connects to anything.
OFFLINE = {
    "GDAL_HTTP_PROXY": "offline://",
    "GDAL_HTTPS_PROXY": "offline://",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
}
_SETTINGS = {
    **OFFLINE,
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "GML_DOWNLOAD_SCHEMA": "NO",
    "SHAPE_RESTORE_SHX": "NO",
}
_SERVICE = re.compile(rb"<(?:\w+:)?(?:OGRWFSDataSource|WFS_Capabilities)|gdal_streamed_alg", re.IGNORECASE)
_LINKED_CRS = re.compile(rb'"crs"\s*:\s*\{(?:[^{}]|\{[^{}]*\})*?"type"\s*:\s*"(?:link|url)"', re.IGNORECASE)
_PEEK_BYTES = 2**14
_MOST_VIRTUAL_DEPTH = 8
_lock = threading.RLock()


@contextmanager
def quiet_gdal() -> Iterator[None]:
    """GDAL without network access, and with its chatter in the log. Its settings are process-wide."""
    with _lock, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        earlier = {name: pyogrio.get_gdal_config_option(name) for name in _SETTINGS}
        pyogrio.set_gdal_config_options(_SETTINGS)
        try:
            yield
        finally:
            pyogrio.set_gdal_config_options(earlier)
            for message in {str(warning.message) for warning in said}:
                _log.debug("GDAL: %s", message)


def local_sources(path: Path, label: str, depth: int = 0) -> list[Path]:
    """The files that a virtual (VRT) layer draws on. Anything but local files is refused."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        head = file.read(_PEEK_BYTES)
        file.seek(max(path.stat().st_size - _PEEK_BYTES, 0))
        tail = file.read()
    if _LINKED_CRS.search(head) or _LINKED_CRS.search(tail):
        raise InputError(
            f"{sentence(label)} gives its CRS as a link, which is not followed. "
            'Remove its "crs" entry, and name the CRS with --input-crs.'
        )
    if _SERVICE.search(head) or depth > _MOST_VIRTUAL_DEPTH:
        raise _not_local(label)
    if b"<ogrvrtdatasource" not in head.lower():
        return []
    try:
        elements = list(ElementTree.parse(path).iter())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{sentence(label)} is not valid XML ({error}). Correct the file.") from None
    sources = []
    for element in elements:
        tag = element.tag.lower().rpartition("}")[2]
        settings = {key.lower(): value.lower() for key, value in element.attrib.items()}
        if tag == "srcsql" or {"srcsql", "srcdatasource"} & set(settings):
            raise _not_local(label)
        if tag == "srcdatasource":
            beside = settings.get("relativetovrt", "0") not in ("0", "no", "false", "off")
            source = (path.parent if beside else Path.cwd()) / (element.text or "")
            if not source.exists():
                raise _not_local(label)
            sources += [source, *local_sources(source, label, depth + 1)]
    return sources


def _not_local(label: str) -> InputError:
    return InputError(
        f"{sentence(label)} holds no data, but points to a service, a query, or a file that is not on this "
        "machine. Export the layer to a GeoPackage, and give that."
    )
