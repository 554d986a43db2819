"""What siting adds to a design's layers, summary and story, and the crew's list."""

import math
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Geod
from shapely.affinity import translate

from geonetdesign.base.arrays import Array
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.siting.leeway import Leeway, Substitute
from geonetdesign.jobs.design.siting.off_grid import OffGrid
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.readers.crs.longitudes import unwrap
from geonetdesign.readers.crs.projections import WGS84, on_earth, reproject
from geonetdesign.readers.readings.stations import told_apart
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.results.phrases import number, percent
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Content, Layer, Map, Table

_ROWS = 100
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def with_siting(
    content: Content, space: DesignSpace, found: Assessment, leeway: Leeway, moved: OffGrid | None
) -> Content:
    study, story, output = space.context.study, content.story, dict(content.layers)
    names = layers.added_names(study, found.added)
    notes = [] if moved is None else [_off_grid_note(study, found, moved)]
    figures, tables = list(story.figures), list(story.tables)
    if any(not area.is_empty for area in leeway.areas):
        output["leeway"] = _leeway_layer(study, found.added, names, leeway)
        figures = [
            replace(each, layers=(*each.layers, "leeway"))
            if isinstance(each, Map) and not each.before
            else each
            for each in figures
        ]
        tables.append(_leeway_table(study, names, leeway))
    if any(leeway.substitutes):
        tables.append(_substitutes_table(study, found.added, names, leeway))
    added = [{**each, **_of_site(study, leeway, site)} for site, each in enumerate(content.summary["added"])]
    summary = {
        **content.summary,
        "added": added,
        "off_grid": moved and {"value_on_grid": moved.on_grid, "least_separation": moved.separation},
    }
    story = replace(story, notes=[*story.notes, *notes, *leeway.notes], figures=figures, tables=tables)
    waypoints = _waypoints(space, found, names, leeway)
    return replace(content, story=story, summary=summary, layers=output, waypoints=waypoints)


def _off_grid_note(study: Study, found: Assessment, moved: OffGrid) -> str:
    apart = (
        f"{study.show_length(moved.separation)} or more from each other and from the stations (--min-spacing)"
    )
    if found.after >= moved.on_grid:
        return f"No better design was found off the grid, with sites {apart}."
    return (
        f"Moving sites off the grid took {found.criterion.name} from {number(moved.on_grid)} to "
        f"{number(found.after)}. They stay {apart}."
    )


def _leeway_layer(study: Study, added: Places, names: list[str], leeway: Leeway) -> Layer:
    nearest, farthest = np.transpose(leeway.edges)
    columns = {
        "name": names,
        "build_order": np.arange(1, len(names) + 1),
        "loss_percent": leeway.percents,
        "nearest_edge": nearest,
        "farthest_edge": farthest,
    }
    # Near 180°, each area counts its longitudes as its site does in the layer sites.
    turns = np.round((added.frame.geometry.x.to_numpy() - added.xy[:, 0]) / 360) * study.space.geographic
    areas = [translate(area, 360 * turn) for area, turn in zip(leeway.areas, turns, strict=True)]
    frame = gpd.GeoDataFrame(geometry=areas, crs=study.crs)
    rows = ~frame.is_empty.to_numpy()
    kept = {name: np.asarray(values)[rows] for name, values in columns.items()}
    return Layer(attach(frame[rows].reset_index(drop=True), kept), "name")


def _leeway_table(study: Study, names: list[str], leeway: Leeway) -> Table:
    rows = [
        [name, *(_length(study, each) for each in edges), f"{loss:.3g} %"]
        for name, edges, loss in zip(names[:_ROWS], leeway.edges, leeway.percents, strict=False)
        if edges[1]
    ]
    note = (
        "Within its polygon of the layer leeway, a site keeps the constraints and loses under that share of its own "
        "gain, if the others stay."
    )
    return Table(
        "How far each site can move", ["Site", "In any direction", "In the best", "Loss"], rows, note=note
    )


def _substitutes_table(study: Study, added: Places, names: list[str], leeway: Leeway) -> Table:
    rows = [
        [
            "" if place else name,
            layers.site_name(study, each.places, each.row),
            _way(study, added.xy[site], each),
            percent(each.loss),
        ]
        for site, (name, substitutes) in enumerate(zip(names[: _ROWS // 3], leeway.substitutes, strict=False))
        for place, each in enumerate(substitutes)
    ]
    note = "Each keeps the constraints if the other sites stay. The loss is a share of the site's own gain."
    note += " sites.csv covers all the sites." * (len(names) > _ROWS // 3)
    return Table("If a site is out of reach", ["Site", "Substitute", "From the site", "Loss"], rows, 2, note)


def _way(study: Study, origin: Array, substitute: Substitute) -> str:
    """Such as "120 m NE (47°)": clockwise from true north or, off the Earth, from the y axis."""
    ends = np.array([origin, substitute.places.xy[substitute.row]])
    length = study.show_length(float(f"{substitute.distance:.3g}"))
    if substitute.distance <= study.metric.tolerance:
        return length
    if on_earth(study.crs):
        bearing = Geod(ellps="WGS84").inv(*reproject(ends, study.crs, WGS84).ravel())[0]
    else:
        bearing = math.degrees(math.atan2(*(ends[1] - ends[0])))
    return f"{length} {_POINTS[round(bearing / 45) % 8]} ({round(bearing) % 360}°)"


def _directions(study: Study, origin: Array, substitute: Substitute) -> str:
    name = layers.site_name(study, substitute.places, substitute.row)
    return name if substitute.places.name_column else f"{_way(study, origin, substitute)}, at {name}"


def _length(study: Study, length: float) -> str:
    """Rounded down to two digits, which is what the outline is good for; and 0 for a site on the edge."""
    if length < 2e-3 * study.candidate_spacing:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(length)) - 1)
    return study.show_length(math.floor(length / unit) * unit)


def _of_site(study: Study, leeway: Leeway, site: int) -> dict[str, Any]:
    if leeway.edges:
        nearest, farthest = leeway.edges[site]
        known = {"loss_percent": leeway.percents[site], "nearest_edge": nearest, "farthest_edge": farthest}
        return {"leeway": known if farthest else None}
    if not leeway.substitutes:
        return {}
    substitutes = [
        {
            "name": layers.site_name(study, each.places, each.row),
            **dict(zip("xy", layers.wrapped(study, each.places.xy[each.row]), strict=True)),
            **layers.depth_entry(each.places, each.row),
            "distance": each.distance,
            "loss_percent": each.loss,
        }
        for each in leeway.substitutes[site]
    ]
    return {"substitutes": substitutes}


def _waypoints(space: DesignSpace, found: Assessment, names: list[str], leeway: Leeway) -> pd.DataFrame:
    """The sites to build, in order, and then the stations to close."""
    study = space.context.study
    closed = study.network[np.flatnonzero(np.isin(space.context.primary.groups, found.removed))]
    xy = np.vstack([found.added.xy, closed.xy])
    table = pd.DataFrame(
        {
            "name": told_apart([*names, *closed.names]),  # A GPS receiver keeps one waypoint of each name.
            "status": ["added"] * len(names) + ["removed"] * len(closed),
            "build_order": pd.array([*range(1, len(names) + 1), *[None] * len(closed)], dtype="Int64"),
        }
    )
    if on_earth(study.crs):
        longitude, latitude = reproject(xy, study.crs, WGS84).round(8).T
        table["longitude"], table["latitude"] = unwrap(longitude, 0.0).round(8), latitude
    if not study.space.geographic:
        table["x"], table["y"] = xy.T
    if study.vertical is not None:
        table["depth"] = [
            layers.depth_entry(each, row)["depth"]
            for each in (found.added, closed)
            for row in range(len(each))
        ]
    table["instruction"] = [
        *(
            f"Build{found.added.at_depth(site)}.{_freedom(study, found.added, leeway, site)}"
            for site in range(len(names))
        ),
        *(f"Close{closed.at_depth(row)}." for row in range(len(closed))),
    ]
    return table


def _freedom(study: Study, added: Places, leeway: Leeway, site: int) -> str:
    if leeway.edges and leeway.edges[site][1]:
        nearest, farthest = (_length(study, each) for each in leeway.edges[site])
        any_way = "" if nearest == "0" else f"{nearest} any way, and "
        return f" It can move {any_way}up to {farthest} within its leeway."
    if leeway.substitutes and leeway.substitutes[site]:
        others = "; ".join(_directions(study, added.xy[site], each) for each in leeway.substitutes[site])
        return f" Substitutes, best first: {others}."
    return ""
