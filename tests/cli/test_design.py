import json
import signal
import subprocess
import sys

import geopandas as gpd
import pytest
from click.testing import CliRunner
from shapely import box

from geonetdesign.cli.main import main
from tests.rasters import shapes

STUDY = "--region region.geojson --spacing 100mi --partial-sill 0.6 --range 500mi --nugget 0.3 --no-report"


@pytest.fixture
def run(acid, monkeypatch):
    monkeypatch.chdir(acid)

    def summary(line, *more):
        shown = CliRunner().invoke(main, [*line.split(), *map(str, more), "--json"], catch_exceptions=False)
        assert shown.exit_code == 0, shown.stderr
        return json.loads(shown.stdout)

    return summary


def test_a_design_with_removed_sites_is_the_next_runs_network(run, tmp_path):
    first = run(
        f"design {STUDY} --network stations.shp --candidates candidates.gpkg --add 2 --remove 1 --out",
        tmp_path / "1",
    )
    second = run(f"design {STUDY} --add 1 --network", tmp_path / "1" / "design.gpkg", "--out", tmp_path / "2")
    assert second["values"]["mean-variance"]["before"] == pytest.approx(
        first["values"]["mean-variance"]["after"]
    )
    earlier, sites = (gpd.read_file(tmp_path / run / "design.gpkg", layer="sites") for run in "12")
    assert sites.status.value_counts().to_dict() == {"existing": 20, "added": 1}
    assert sites.build_order.dropna().tolist() == [1] and set(sites.columns) == set(earlier.columns)


def test_a_second_criterion_replaces_the_first_with_a_warning(run):
    summary = run(f"design {STUDY} --network stations.shp --add 1 --criterion CP --criterion K")
    assert summary["criterion"] == "max-variance" and "one criterion" in summary["warnings"][0]


def test_the_recorded_command_repeats_a_constrained_design_on_any_number_of_cores(run, tmp_path):
    shapes(box(-100, 20, -90, 55), crs=4326).to_file(tmp_path / "west.gpkg")
    shapes(box(-90, 20, -80, 55), crs=4326).to_file(tmp_path / "middle.gpkg")
    flags = (
        "--add 6 --min-spacing 150km --zone-min 4 --zone-counts added --method exchange --seed 3 --no-bound"
    )
    layers = "--exclude", tmp_path / "west.gpkg", "--zones", tmp_path / "middle.gpkg"
    first = run(f"design {STUDY} --network stations.shp {flags} --jobs 2", *layers)
    longitudes = [site["x"] for site in first["added"]]
    assert min(longitudes) > -90 and sum(x < -80 for x in longitudes) >= 4 and first["lower_bound"] is None
    assert run("", *first["arguments"][1:], "--jobs", 1)["added"] == first["added"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("question", ["--add 12", "--until 0.5"])
@pytest.mark.parametrize("inherited", [signal.SIG_DFL, signal.SIG_IGN], ids=["usual", "ignored"])
def test_ctrl_c_writes_the_best_design_so_far(acid, tmp_path, question, inherited):
    line = f"-m geonetdesign design {STUDY} --network stations.shp {question} --method annealing --time-limit 600"
    command = [sys.executable, *line.split(), "--progress", "lines", "--quiet", "--out", tmp_path / "out"]
    with subprocess.Popen(
        command,
        cwd=acid,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, inherited),
    ) as process:
        try:
            next(line for line in process.stderr if "Searching" in line)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "best design found" in said and "Traceback" not in said
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    sites = gpd.read_file(tmp_path / "out" / "design.gpkg", layer="sites")
    assert summary["interrupted"] and (sites.status == "added").sum() == len(summary["added"]) > 5
    assert summary["values"]["mean-variance"]["after"] < 0.52
