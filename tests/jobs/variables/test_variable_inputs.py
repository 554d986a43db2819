"""What is refused, and what is warned of, with several variables or several models."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import geonetdesign as gnd
from geonetdesign.cli.main import main

MEUSE = Path(__file__).parents[3] / "data" / "meuse"
PLACES = "--network samples.csv --input-crs EPSG:28992"
MAP = f"map {PLACES} --targets cells.csv"
SHARE = f"allocate {PLACES} --candidates cells.csv --observations 5 --error-variance 1"
NEW = "design --targets cells.csv --input-crs EPSG:28992 --add 3"
BOTH = "--value lead --value zinc"


def save(name, sills, variables=("lead", "zinc")):
    structure = {"covariance": "spherical", "range": 900, "range_unit": "m", "sills": sills}
    Path(name).write_text(json.dumps({"format": 2, "variables": variables, "structures": [structure]}))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.read_csv(MEUSE / "samples.csv")[::3]
    table = table.assign(rare=table["zinc"].where(table.index < 7), blank=np.nan, twice=2 * table["zinc"])
    table.assign(
        low=table["lead"].where(table["y"] < 330_500), high=table["zinc"].where(table["y"] > 332_600)
    ).to_csv("samples.csv", index=False)
    pd.read_csv(MEUSE / "grid.csv")[::200].to_csv("cells.csv", index=False)
    save("joint.json", [[0.5, 0.4], [0.4, 0.6]])
    save("beyond.json", [[0.5, 0.7], [0.7, 0.6]])
    save("same.json", [[1, 2], [2, 4]])
    save("circle.json", [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], ["lead", "zinc", "copper"])
    gnd.Model(partial_sill=1, range="300 m").save("plain.json")
    gnd.Model(partial_sill=1, range="300 m", transform="log").save("logged.json")


def run(line):
    return CliRunner().invoke(
        main, [*shlex.split(line), "--json", "--no-report", "--out", "out"], catch_exceptions=False
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{MAP} --model beyond.json", ["positive semidefinite", "spherical", "lead and zinc"]),
        (f"{MAP} --model circle.json", ["positive semidefinite", "lead, zinc, copper"]),
        (f"{MAP} --model same.json", ["lead, zinc", "perfectly correlated"]),
        (f"fit {PLACES} --value lead --value rare", ["'rare'", "only 3"]),
        (f"fit {PLACES} --value lead --value rare --cokriging", ["'rare'", "only 3"]),
        (f"fit {PLACES} --value low --value high --cokriging", ["'low' and 'high'", "never measured near"]),
        (f"{MAP} --value zinc --value twice --cokriging", ["'zinc', 'twice'", "follows exactly"]),
        (f"fit {PLACES} {BOTH} --cokriging --partial-sill 1", ["--cokriging", "--partial-sill"]),
        (f"fit {PLACES} --value lead --cokriging", ["--cokriging", "two variables"]),
        (f"{MAP} --value lead --value blank", ["'blank'", "empty"]),
        (f"{MAP} --value lead --value rare --partial-sill 1 --range 1km --trend quadratic", ["rare:", "only 3"]),
        (f"{MAP} --value lead --value nickel", ["nickel"]),
        (f"{MAP} --value lead --value LEAD", ["lead, LEAD", "once"]),
        (f"{MAP} --value lead --value copper --model joint.json", ["joint.json", "'copper'"]),
        (f"{MAP} {BOTH} --transform tin=log", ["--transform", "'tin'", "lead, zinc"]),
        (f"{MAP} {BOTH} --threshold tin=1", ["--threshold", "'tin'"]),
        (f"{MAP} {BOTH} --threshold lead=high", ["threshold", "'high'"]),
        (f"{MAP} {BOTH} --transform log --threshold zinc=-1", ["-1 for zinc"]),
        (f"{MAP} {BOTH} --measure lead,tin", ["--measure", "'tin'"]),
        (f"{MAP} {BOTH} --variable-weight lead=-1", ["variable weight", "-1"]),
        (f"{MAP} {BOTH} --variable-weight lead=0 --variable-weight zinc=0", ["Every --variable-weight"]),
        (f"{MAP} --value lead --measure lead", ["--measure", "several"]),
        (f"{MAP} --value lead --cokriging", ["--cokriging", "two variables"]),
        (f"{MAP} {BOTH} --model plain.json --cokriging", ["--cokriging", "cross sills"]),
        (f"{MAP} --model joint.json --estimate nugget-share", ["nugget-share", "cokriged"]),
        (f"{MAP} {BOTH} --cokriging --robust", ["--robust", "cokriged"]),
        (f"{MAP} {BOTH} --model plain.json --model logged.json", ["which of lead, zinc"]),
        (f"{MAP} --model plain.json --model logged.json", ["only in logged.json", "--value", "same --transform"]),
        (f"{NEW} --model joint.json --measure lead", ["zinc", "--measure"]),
        (f"satellites {PLACES} --targets cells.csv --model joint.json --offset 10m", ["satellites", "lead, zinc"]),
        (f"{SHARE} {BOTH}", ["allocate", "one variable"]),
        (f"{SHARE} --model joint.json", ["allocate", "lead, zinc"]),
    ],
)  # fmt: skip
def test_bad_input_is_refused_by_name(line, words):
    done = run(line)
    assert done.exit_code == 2 and [word for word in words if word not in done.stderr] == []
    assert not Path("out").exists()


def test_a_simulation_refuses_several_variables():
    with pytest.raises(gnd.InputError, match=r"simulate.*lead, zinc"):
        gnd.simulate(gnd.Problem("joint.json", network="samples.csv", input_crs=28992))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (f"{BOTH} --partial-sill 1 --range 300m", ["--partial-sill", "each of lead, zinc"]),
        ("--value lead --model joint.json", ["cokriged with zinc", "--variable-weight"]),
        ("--value low --value high --model plain.json", ["No variable has a value at"]),
        (f"{BOTH} --range 1m", ["zinc: ", "uncorrelated"]),
    ],
)
def test_warnings_name_the_variable(flags, words):
    warnings = json.loads(run(f"{MAP} {flags}").stdout)["warnings"]
    assert any(all(word in warning for word in words) for warning in warnings), warnings


@pytest.mark.parametrize(("sill", "warned"), [(999, True), (3, False)])
def test_repeated_models_stay_an_unscaled_average_and_warn_of_uneven_sills(sill, warned):
    gnd.Model(partial_sill=sill, range="300 m").save("large.json")
    one, both = (
        json.loads(run(f"{MAP} --overwrite --model plain.json {more}").stdout)
        for more in ("", "--model large.json")
    )
    mean = one["values"]["mean-variance"]["before"] * (1 + sill) / 2
    assert both["values"]["mean-variance"]["before"] == pytest.approx(mean)
    told = [
        each for each in both["warnings"] if "large.json" in each and "99.9 %" in each and "--value" in each
    ]
    assert len(told) == len(both["warnings"]) == warned


def test_one_raster_by_different_paths_is_one_covariate():
    Path("maps").mkdir()
    shutil.copy(MEUSE / "dist.tif", "maps")
    shutil.copy(MEUSE / "sqrt_dist.tif", "maps")
    Path("link").symlink_to("maps")

    def averaged(*paths):
        models = [gnd.Model(partial_sill=1, range="300 m", covariates=path) for path in paths]
        return gnd.Problem(models, network="samples.csv", targets="cells.csv", input_crs=28992).evaluate(
            criterion="K"
        )

    same = averaged("maps/dist.tif", "./maps/../maps/dist.tif", Path("link/dist.tif").absolute())
    assert same == pytest.approx(averaged("maps/dist.tif"))
    with pytest.raises(gnd.ModelError, match=r"dist\.tif.*sqrt_dist\.tif.*--covariate"):
        averaged("maps/dist.tif", "maps/sqrt_dist.tif")


def test_a_prediction_keeps_its_place_when_a_repeated_station_lacks_its_first_value():
    network = pd.DataFrame({"x": [0, 50, 100, 0], "y": 0, "z": [np.nan, 5, 7, 1]})
    problem = gnd.Problem(
        gnd.Model(partial_sill=1, range=30), network=network, targets=network[:3], value="z"
    )
    assert problem.map().prediction == pytest.approx([1, 5, 7])
