"""Flags, public signatures and recorded commands all follow the declared options."""

import dataclasses
import inspect
import json
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.base.options.declaration import REQUIRED, Topic, declared
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.base.options.fit import FitOptions
from geonetdesign.base.options.model import ModelOptions
from geonetdesign.base.options.problem import (
    CompareOptions,
    MapOptions,
    ProblemOptions,
    RankOptions,
    SatelliteOptions,
)
from geonetdesign.cli.flags import CommandLine
from geonetdesign.cli.main import COMMANDS, main
from geonetdesign.results.record import Record, model_flags

DATA = Path(__file__).parents[2] / "data"
POINTS = "--network stations.shp --targets candidates.gpkg"
MODEL = "--partial-sill 1 --range 300km"


def run(line, *more):
    done = CliRunner().invoke(main, [*shlex.split(line), *map(str, more)], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done


def summary_of(line, *more):
    return json.loads(run(line, *more, "--json").stdout)


@pytest.fixture(autouse=True)
def in_the_acid_folder(acid, monkeypatch):
    monkeypatch.chdir(acid)


@pytest.mark.parametrize(
    ("public", "group", "others"),
    [
        (gnd.Problem, ProblemOptions, {"progress"}),
        (gnd.Problem.rank, RankOptions, {"self", "more", "progress"}),
        (gnd.Problem.design, DesignOptions, {"self", "progress"}),
        (gnd.Problem.compare, CompareOptions, {"self", "progress"}),
        (gnd.Problem.map, MapOptions, {"self", "progress"}),
        (gnd.Problem.satellites, SatelliteOptions, {"self", "progress"}),
        (gnd.fit, FitOptions, {"progress"}),
        (gnd.allocate, AllocateOptions, {"progress"}),
        (gnd.Model, ModelOptions, {"fit", "history", "variables"}),
    ],
)
def test_a_public_signature_agrees_with_its_declarations(public, group, others):
    defaults = {name: each.default for name, each in declared(group).items() if each.in_python}
    if public is gnd.fit:
        # The command refuses its absence in its own words.
        defaults |= {"network": REQUIRED}
    assert defaults == {
        name: REQUIRED if each.default is each.empty else each.default
        for name, each in inspect.signature(public).parameters.items()
        if name not in others
    }


def test_an_unknown_keyword_gets_pythons_own_error():
    with pytest.raises(TypeError, match=r"fit\(\) got an unexpected keyword argument 'sill'"):
        gnd.fit("stations.shp", value="pH", sill=1)


def test_options_are_frozen_and_a_changed_copy_is_checked():
    options = DesignOptions(add=2, criterion="K", min_spacing="5km", bound=False)
    assert dataclasses.replace(options) == options
    assert options.flags() == {
        "add": 2,
        "criterion": "max-variance",
        "min-spacing": gnd.Length(5, "km"),
        "no-bound": True,
    }
    with pytest.raises(dataclasses.FrozenInstanceError):
        options.add = 3
    with pytest.raises(gnd.InputError, match="number of sites to add is -1"):
        dataclasses.replace(options, add=-1)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_puts_each_flag_under_its_topic(name):
    listed, heading = {}, None
    for line in run(f"{name} --help").stdout.splitlines():
        if line.endswith(":") and not line.startswith(" "):
            heading = line[:-1]
        elif heading and line.startswith("  --"):
            listed[line.split()[0]] = Topic(heading)
    assert listed == {flag.opts[0]: flag.declaration.topic for flag in main.get_command(None, name).flags}


@pytest.fixture(scope="module")
def source_folder(tmp_path_factory):
    """Shared, so that the first step of most examples runs only once."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(DATA, folder / "data")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_that_ends_the_help_runs(name, source_folder, monkeypatch):
    monkeypatch.chdir(source_folder)
    shown = run(f"{name} --help").stdout.partition("\nExample:\n")[2].replace("\\\n", " ")
    commands = [words for line in shown.splitlines() if (words := shlex.split(line, comments=True))]
    for program, *words in commands:
        assert program == "geonetdesign" and words[-2] == "--out"
        if words[0] != "example" or not Path(words[-1]).exists():
            run("", *words, "--no-report")
    assert json.loads(Path(words[-1], "summary.json").read_text())["command"] == name.replace(
        "example", "rank"
    )


def test_a_repeated_flag_keeps_its_last_value_and_warns_everywhere(tmp_path):
    done = run(f"map {POINTS} {MODEL} --nugget 5 --nugget=0.1 --json --out", tmp_path / "out")
    summary = json.loads(done.stdout)
    (warning,) = summary["warnings"]
    assert summary["values"] == summary_of(f"map {POINTS} {MODEL} --nugget 0.1")["values"]
    assert warning.startswith("--nugget") and "'0.1'" in warning and "--structure" not in warning
    assert done.stderr.splitlines() == [f"Warning: {warning}"]
    assert "was given twice" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "first", ["--covariance gaussian", "--partial-sill 4", "--range 5km", "--smoothness 2"]
)
def test_a_repeated_model_flag_points_to_structure(first):
    (warning,) = summary_of(f"map {POINTS} {first} {MODEL} --covariance matern --smoothness 0.4")["warnings"]
    assert warning.startswith(first.split()[0]) and "--structure" in warning


def test_repeatable_flags_and_switches_repeat_in_silence():
    assert summary_of(f"rank {POINTS} {MODEL} --criterion K --criterion D --json")["warnings"] == []


def test_the_example_hands_its_warning_to_the_run(tmp_path):
    done = run("example acid-deposition --seed 1 --seed 2 --no-report --json --out", tmp_path / "out")
    summary = json.loads(done.stdout)
    assert summary["seed"] == 2 and summary["warnings"][0].startswith("--seed")
    assert done.stderr.count("given twice") == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--structure spherical,1", "FAMILY,SILL,RANGE"),
        ("--structure spherical,1,5km --range 9km", "--range"),
    ],
)
def test_a_bad_structure_gets_status_2(flags, cause):
    refused = CliRunner().invoke(main, f"map {POINTS} {flags}".split(), catch_exceptions=False)
    assert refused.exit_code == 2 and cause in refused.stderr


def test_the_recorded_flags_of_a_nested_model_state_it_again():
    nested = gnd.Model(structure=["spherical,0.123456789,10 km", "matern,0.6,60 km,1.5"], nugget=0.1)
    words = Record("map", {}, model_flags([nested])).arguments[2:]
    typed = CommandLine(main.get_command(None, "map").make_context("map", list(words)).params)
    assert words[::2] == ["--structure", "--structure", "--nugget", "--trend"]
    assert gnd.Model(**typed.keywords(ModelOptions)) == nested
