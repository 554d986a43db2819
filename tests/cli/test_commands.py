import json
import shlex
import subprocess
import sys

import geopandas as gpd
import pytest
import rasterio
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import COMMANDS, main

MODEL = "--partial-sill 0.901 --range 51.7mi"
LAYERS = "--network stations.shp --candidates candidates.gpkg --region region.geojson --spacing 100mi"


@pytest.fixture
def run(acid, monkeypatch):
    monkeypatch.chdir(acid)
    return lambda line, *more: CliRunner().invoke(
        main, [*shlex.split(line), *map(str, more)], catch_exceptions=False
    )


def test_the_example_runs_the_study_and_prints_a_command_that_repeats_it(run, tmp_path):
    out = tmp_path / "étude 1"
    shown = run("example acid-deposition --out", out)
    text = " ".join(shown.stdout.split())
    assert shown.exit_code == 0
    for phrase in (
        "reconstruction",
        "covariance-parameters the best is Charleston",
        "great-circle",
        "decides",
        " %",
    ):
        assert phrase in text
    candidates = gpd.read_file(out / "design.gpkg", layer="candidates")
    assert candidates.name[candidates.covariance_parameters_rank == 1].item() == "Charleston"
    summary = json.loads((out / "summary.json").read_text())
    with rasterio.open(out / "variance_after.tif") as raster:
        assert raster.read(1, masked=True).max() == pytest.approx(summary["values"]["max-variance"]["after"])
    printed = next(line for line in shown.stdout.splitlines() if line.startswith("  geonetdesign rank"))
    again = run(printed.removeprefix("  geonetdesign"), "--overwrite", "--json", "--no-report")
    assert json.loads(again.stdout)["values"] == summary["values"]
    assert run("example acid-deposition --out", out).exit_code == 2


def test_the_summary_holds_enough_to_run_it_again(run):
    flags = (
        "--covariance matern --smoothness 0.4 --nugget 0.1 --criterion EK --estimate range --likelihood reml"
    )
    first = json.loads(
        run(f"rank {LAYERS} {MODEL} {flags} --crs EPSG:5070 --anisotropy=-30,0.5 --json").stdout
    )
    second = json.loads(run("", *first["arguments"][1:], "--json").stdout)
    assert first == second
    assert (first["format"], first["metric"], first["lower_bound"]) == (1, "planar", None)


def test_flags_override_a_saved_model_and_models_repeat(run, tmp_path):
    for name, reach in (("a", "80 km"), ("b", "400 km")):
        gnd.Model(partial_sill=5, range=reach).save(tmp_path / f"{name}.json")

    def mean(*flags):
        summary = json.loads(
            run("map --network stations.shp --targets candidates.gpkg --json", *flags).stdout
        )
        assert json.loads(run("", *summary["arguments"][1:], "--json").stdout)["values"] == summary["values"]
        return summary["values"]["mean-variance"]["before"]

    both = mean("--model", tmp_path / "a.json", "--model", tmp_path / "b.json", "--partial-sill", 1)
    assert both == pytest.approx(
        sum(mean("--partial-sill", 1, "--range", size) for size in ("80km", "400km")) / 2
    )


@pytest.mark.parametrize(
    "line, cause",
    [
        (f"rank {LAYERS} {MODEL} --network gone.shp", "gone.shp"),
        (f"rank {LAYERS} {MODEL} --network region.geojson", "point"),
        (f"rank {LAYERS} {MODEL} --nugget -1", "nugget is -1"),
        (f"rank {LAYERS} --partial-sill 1 --range 50", "50 km"),
        (f"rank {LAYERS}", "--partial-sill and --range"),
        (f"rank {LAYERS} {MODEL} --criterion best", "Use one of max-variance"),
        (f"rank {LAYERS} {MODEL} --anisotropy 30,0.5", "projected --crs"),
        (f"rank {LAYERS} {MODEL} --trend known --criterion trend-parameters", "known mean"),
        (f"rank {LAYERS} {MODEL} --threshold 3", "--value"),
        (f"rank {LAYERS} {MODEL} --robust", "fit's uncertainty"),
        (f"rank {LAYERS} {MODEL} --jobs 0", "jobs"),
        (f"rank {LAYERS} --covariance gaussian --partial-sill 1 --range 30000km --crs EPSG:5070", "singular"),
        (f"rank --candidates candidates.gpkg --targets stations.shp {MODEL}", "--network"),
        (f"map --network stations.shp {MODEL}", "no targets"),
        (f"map --network stations.shp --region region.geojson {MODEL}", "--spacing"),
        (f"rank {LAYERS} --targets stations.shp {MODEL}", "one kind of targets"),
    ],
)
def test_bad_input_gets_status_2_one_message_and_no_output(run, tmp_path, line, cause):
    refused = run(line, "--out", tmp_path / "out")
    errors = [text for text in refused.stderr.splitlines() if not text.startswith("Warning: ")]
    assert (refused.exit_code, refused.stdout, len(errors)) == (2, "", 1)
    assert errors[0].startswith("Error: ") and cause in errors[0]
    assert not (tmp_path / "out").exists()


def test_a_trend_that_the_stations_cannot_estimate_is_refused(run, tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n0,0\n1,1\n2,2\n3,3\n")
    files = "--network", tmp_path / "line.csv", "--targets", tmp_path / "line.csv"
    for trend, cause in (("linear", "one line"), ("quadratic", "only 4 distinct stations")):
        refused = run(f"map --partial-sill 1 --range 2 --trend {trend}", *files)
        assert refused.exit_code == 2 and cause in refused.stderr and "simpler trend" in refused.stderr


def test_quiet_prints_nothing_and_progress_lines_go_to_stderr(run):
    done = run(f"rank {LAYERS} {MODEL} --quiet --progress lines")
    assert done.stdout == ""
    assert "PROGRESS 100 Scoring candidates" in done.stderr.splitlines()


def test_an_interrupt_exits_with_130(run, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(gnd.Problem, "rank", interrupt)
    assert run(f"rank {LAYERS} {MODEL}").exit_code == 130


def test_help_lists_every_command_without_importing_anything_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "geonetdesign", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert not imported & {"numpy", "pandas", "rich", "rasterio", "matplotlib"}
    assert all(f"  {name} " in shown.stdout for name in COMMANDS)


def test_the_example_says_where_it_saves(run):
    shown = " ".join(run("example --help").stdout.split())
    assert "Default: the study's name" in shown
    assert "only printed" not in shown


def test_allocate_takes_a_seed_which_changes_nothing(run):
    line = f"allocate {LAYERS} {MODEL} --observations 5 --error-variance 1 --json"
    plain, seeded = (json.loads(run(line, *more).stdout) for more in ((), ("--seed", 1)))
    assert plain["values"] == seeded["values"]
