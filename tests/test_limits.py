import struct
import subprocess
import sys
from types import SimpleNamespace

import pytest

from geonetdesign.base import limits
from geonetdesign.base.errors import InputError

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Writes the kernel's files for a made-up machine with 8 GB free."""

    def write(files):
        for name, text in {
            "proc/meminfo": f"MemTotal: 1 kB\nMemAvailable: {8 * GB // 1024} kB",
            **files,
        }.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path / "groups")
    return write


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 8 * GB),
        ({"groups/memory.max": "max"}, 8 * GB),
        ({"groups/memory.max": 3 * GB, "groups/memory.current": GB}, 2 * GB),
        (
            {"groups/memory.max": 3 * GB, "groups/memory.current": 3 * GB}
            | {"groups/memory.stat": f"anon 5\ninactive_file {GB}"},
            GB,
        ),
        (
            {
                "proc/self/cgroup": "0::/jobs/7",
                "groups/jobs/memory.max": GB,
                "groups/jobs/7/memory.max": "max",
            },
            GB,
        ),
        ({"groups/memory/memory.limit_in_bytes": 4 * GB, "groups/memory/memory.usage_in_bytes": GB}, 3 * GB),
        ({"proc/self/limits": "Max address space  unlimited  unlimited  bytes"}, 8 * GB),
        (
            {"proc/self/limits": f"Max address space  {GB}  {2 * GB}", "proc/self/status": "VmSize:\t5 kB"},
            GB - 5120,
        ),
        (
            {"proc/self/limits": f"Max data size  {GB}  unlimited", "proc/self/status": "VmData:\t1 kB"},
            GB - 1024,
        ),
    ],
)
def test_free_memory_is_the_least_of_machine_and_container(machine, files, free):
    machine(files)
    assert limits.available_memory() == free


def test_free_memory_on_windows_is_read_from_its_documented_structure(machine, monkeypatch):
    def memory_status(status):
        assert struct.unpack_from("<I", status) == (64,)
        struct.pack_into("<II7Q", status, 0, 64, 50, 16 * GB, 5 * GB, 32 * GB, 20 * GB, 2**47, 2**46, 0)
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=memory_status))
    monkeypatch.setattr(limits, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(limits.ctypes, "windll", windows, raising=False)
    assert limits.available_memory() == 5 * GB


def test_work_that_does_not_fit_is_refused_with_both_sizes(machine):
    machine({})
    limits.require_memory(7 * GB, "The job", "Do less.")
    with pytest.raises(
        InputError, match=r"The job needs about 9.0 GB of memory, and 8.0 GB is free. Do less"
    ):
        limits.require_memory(9 * GB, "The job", "Do less.")


def test_limits_import_no_gis_library():
    code = (
        "import sys, geonetdesign.base.limits; print({'geopandas', 'rasterio', 'pyproj'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
