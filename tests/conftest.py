import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Each worker has a core already, and BLAS threads that wait for one slow the rest many times over.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session")
def acid():
    """The folder of the bundled study."""
    return ROOT / "data" / "acid"


@pytest.fixture(scope="session")
def shared_data():
    """Larger public data, kept beside the repository because its licences differ."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("no ../shared/data beside the repository")
    return folder


@pytest.fixture
def compiled(monkeypatch):
    """No task is small enough for NumPy, so the search's compiled loops take them all."""
    monkeypatch.setattr("geonetdesign.solver.scoring.costs.SMALL_SECONDS", 0.0)


@pytest.fixture(params=["numpy", "compiled"])
def either_engine(request):
    if request.param == "compiled":
        request.getfixturevalue("compiled")
