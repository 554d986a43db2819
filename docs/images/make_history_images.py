"""Draw the pictures of closing-stations.md. Run it in the folder where that page's commands were run."""

from dataclasses import replace
from pathlib import Path

import geonetdesign as gnd
from geonetdesign.writers.drawing.figures import draw

HERE = Path(__file__).parent
COLUMNS = {"value": "ozone", "time_column": "date", "station_column": "station"}


def save(result, name):
    """Without the evidence for the model."""
    content = result._content
    draw(replace(content, story=replace(content.story, model_figures=()))).savefig(HERE / name, dpi=110)


if __name__ == "__main__":
    save(gnd.Problem(network="ozone.csv", threshold=120, **COLUMNS).design(remove=75), "ozone-closures.png")
    region = gnd.grid("data/acid/region.geojson", spacing="25 km")
    problem = gnd.Problem("plan/model.json", network="staying.csv", targets=region, **COLUMNS)
    save(problem.map(time="1987-06-18"), "ozone-day.png")
