"""How large a job may be, and the check on memory that comes before a large allocation."""

import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from geonetdesign.base.errors import InputError

MAX_STATIONS = 1_000_000
MOST_EXACT_STATIONS = 20_000
"""Past this many, kriging and fitting are approximate unless the user says otherwise."""
MAX_CANDIDATES = 20_000_000
MAX_CELLS = 2_000_000_000
MAX_CELLS_PER_ROW = 5_000_000
MAX_CLASSES = 100
MAX_READINGS = 100_000_000
MAX_HISTORY_CELLS = 500_000_000
MAX_VARIABLES_IN_A_COLUMN = 100

_ALWAYS_AVAILABLE = 32 * 2**20
_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
# For control groups version 2, then 1: subfolder, limit, use, and the part of the use that can be freed.
_CGROUP_FILES = (
    ("", "memory.max", "memory.current", "inactive_file"),
    ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)
# What ulimit -v and ulimit -d set, and the size that counts against each.
_PROCESS_LIMITS = (("Max address space", "VmSize:"), ("Max data size", "VmData:"))


def require_count(count: float, limit: int, what: str, remedy: str) -> None:
    """Refuse a count past its limit. `what` is a sentence with {} where the count goes."""
    if not count <= limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.1e}"
        start, _, end = what.rpartition("{}")
        raise InputError(f"{start}{shown}{end}, and the limit is {limit:,}. {remedy}")


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than are free. `what` starts a sentence; `remedy` is one."""
    if size <= _ALWAYS_AVAILABLE:
        return
    free = available_memory()
    if free is not None and size > free:
        raise InputError(
            f"{what[:1].upper()}{what[1:]} needs about {show_bytes(size)} of memory, "
            f"and {show_bytes(free)} is free. {remedy}"
        )


def available_memory() -> int | None:
    """The bytes that this process can still take, within its own and its container's limits. None if unknown."""
    return min([*_free_on_machine(), *_free_in_control_groups(), *_free_in_process()], default=None)


def address_space_left() -> int | None:
    """The bytes left under ulimit -v and ulimit -d. None where neither is set."""
    return min(_free_in_process(), default=None)


def has_address_space(size: int) -> bool:
    left = address_space_left()
    return left is None or left >= size


def show_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def _free_on_machine() -> list[int]:
    if sys.platform == "win32":
        # MEMORYSTATUSEX as eight words. The first starts with its length, and the third is the free physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        return [status[2]] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else []
    kilobytes = _number_in(_PROC / "meminfo", "MemAvailable:")
    if kilobytes is not None:
        return [1024 * kilobytes]
    try:
        return [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        return []


def _free_in_control_groups() -> Iterator[int]:
    own = {Path(line.split(":", 2)[-1].lstrip("/")) for line in _lines(_PROC / "self" / "cgroup")}
    groups = {Path(), *own, *(parent for group in own for parent in group.parents)}
    for subfolder, limit_file, use_file, freeable in _CGROUP_FILES:
        for folder in (_CGROUPS / subfolder / group for group in groups):
            limit = _number_in(folder / limit_file)
            if limit is not None:
                used = _number_in(folder / use_file) or 0
                yield max(0, limit - used + (_number_in(folder / "memory.stat", f"{freeable} ") or 0))


def _free_in_process() -> Iterator[int]:
    for name, use in _PROCESS_LIMITS:
        if (limit := _number_in(_PROC / "self" / "limits", name)) is not None:
            yield max(0, limit - 1024 * (_number_in(_PROC / "self" / "status", use) or 0))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _number_in(path: Path, label: str = "") -> int | None:
    for line in _lines(path):
        if line.startswith(label):
            words = line.removeprefix(label).split()
            return int(words[0]) if words and words[0].isdigit() else None
    return None
