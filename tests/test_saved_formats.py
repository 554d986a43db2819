"""Files that earlier releases saved still open whole."""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import pytest

import geonetdesign as gnd

SAVED = Path(__file__).parent / "data" / "format-1"


def test_a_format_1_model_keeps_its_parameters_and_its_fit(tmp_path):
    gnd.Model.load(SAVED / "model.json").save(tmp_path / "again.json")
    saved, again = (json.loads(path.read_text()) for path in (SAVED / "model.json", tmp_path / "again.json"))
    assert again.pop("practical_range") == pytest.approx(saved.pop("practical_range"))
    assert {key: again[key] for key in saved} == saved


def test_a_format_2_model_keeps_its_structures_and_its_fit(tmp_path):
    path = SAVED.with_name("format-2") / "model.json"
    model, saved = gnd.Model.load(path), json.loads(path.read_text())
    model.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert {key: again[key] for key in saved} == saved
    assert [each.range.metres for each in model.structure] == [
        saved["fit"]["parameters"][name] for name in ("range_1", "range_2")
    ]


def test_a_format_1_design_gives_the_value_in_its_summary(acid):
    targets = acid / "candidates.gpkg"
    ranking = gnd.Problem(SAVED / "model.json", network=SAVED / "design.gpkg", targets=targets).rank()
    summary = json.loads((SAVED / "summary.json").read_text())
    assert ranking.values["mean-variance"]["before"] == pytest.approx(
        summary["values"]["mean-variance"]["after"]
    )
    assert (ranking.sites.status_input == "open").sum() == 18


def test_a_format_1_summary_still_says_which_files_are_ours(tmp_path):
    for name in ("summary.json", "design.gpkg", "model.json"):
        shutil.copy(SAVED / name, tmp_path)
    result = gnd.Problem(gnd.Model(partial_sill=1, range=1), network=[[0, 0]], targets=[[1, 1]]).map()
    result.write(tmp_path, overwrite=True, report=False)
    assert not (tmp_path / "model.json").exists()
    assert len(gpd.read_file(tmp_path / "design.gpkg", layer="sites")) == 1
