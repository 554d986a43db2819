"""The pictures that are composed for teaching: the README's, and those of concepts.md. redraw.py saves them."""

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

import geonetdesign as gnd
from geonetdesign.writers.drawing.palette import STATUS

BLUE, ORANGE = STATUS["added"], "#D55E00"
EXISTING = {"marker": "o", "color": STATUS["existing"], "markersize": 6, "markeredgecolor": "white", "ls": ""}
ADDED = {**EXISTING, "marker": "*", "color": BLUE, "markersize": 15}
FRAME = {"xticks": [], "yticks": [], "aspect": "equal"}


def coordinates(layer):
    return layer.get_coordinates().to_numpy().T


def box(width, height, spacing):
    return gnd.grid(gpd.GeoSeries([shapely.box(0, 0, width, height)]), spacing=spacing)


def gain(design, folder):
    """A design's standard error before and after, from the rasters in its output `folder`."""
    with rasterio.open(folder / "variance_before.tif") as raster:
        crs, (west, south, east, north) = raster.crs, raster.bounds
    errors = {side: np.sqrt(design.raster(f"variance_{side}")) for side in ("before", "after")}
    scale = dict(zip(("vmin", "vmax"), np.nanpercentile(errors["before"], [2, 96]), strict=True))
    sites, region = design.sites.to_crs(crs), gpd.read_file(folder / "design.gpkg", layer="region")
    existing, added = (sites[sites["status"] == status] for status in ("existing", "added"))
    figure = Figure(figsize=(9.6, 4.2))
    panels = figure.subplots(
        1, 2, gridspec_kw={"left": 0, "right": 0.9, "bottom": 0.01, "top": 0.92, "wspace": 0}
    )
    titles = f"Today: {len(existing)} stations", f"With {len(added)} more, where they help most"
    for axes, title, (side, error) in zip(panels, titles, errors.items(), strict=True):
        image = axes.imshow(error, extent=(west, east, south, north), cmap="YlOrBr", **scale)
        region.to_crs(crs).boundary.plot(ax=axes, color="0.3", linewidth=0.3)
        axes.plot(*coordinates(existing), **EXISTING, label="Station")
        axes.set_title(title, y=1, fontsize=13, fontweight="bold")
        figures = f"Typical {design.standard_error[side]:.2f}\nWorst {np.nanmax(error):.2f}"
        axes.text(1.1, 0.24, figures, transform=axes.transAxes, ha="right", fontsize=13, linespacing=1.5)
        axes.set_axis_off()
    panels[1].plot(*coordinates(added), **ADDED, label="New site")
    panels[1].legend(
        loc=(-0.06, 0.02), ncols=2, frameon=False, borderpad=0, handletextpad=0, columnspacing=0.6
    )
    figure.colorbar(
        image, figure.add_axes((0.915, 0.12, 0.018, 0.72)), extend="both", label="Standard error of the map"
    )
    return figure


def simulated(model, places, seed):
    """Values of a field with this exponential model."""
    covariance = model.partial_sill * np.exp(-cdist(places, places) / float(model.range))
    factor = np.linalg.cholesky(covariance + model.nugget * np.eye(len(places)))
    return factor @ np.random.default_rng(seed).standard_normal(len(places))


def variogram():
    places = np.random.default_rng(0).uniform(0, 2000, (600, 2))
    values = simulated(gnd.Model(partial_sill=3, range=150, nugget=1), places, seed=1)
    fit = gnd.fit(gpd.GeoDataFrame({"level": values}, geometry=shapely.points(places)), value="level")
    model, bins = fit.model, fit.variogram
    nugget, sill, scale = model.nugget, model.nugget + model.partial_sill, float(model.range)
    far = 1.05 * bins["distance"].max()

    def curve(distance):
        return sill - model.partial_sill * np.exp(-distance / scale)

    figure = Figure(figsize=(8, 3.9), layout="constrained")
    axes = figure.subplots()
    axes.plot(bins["distance"], bins["semivariance"], "o", color="0.45", label="Pairs of samples, averaged")
    axes.plot(
        steps := np.linspace(0, far, 200), curve(steps), color=BLUE, linewidth=2.5, label="The fitted model"
    )
    axes.hlines([nugget, sill], 0, far, color="0.5", linestyle=":")
    axes.text(far * 0.01, sill * 1.02, f"sill {sill:.1f}", fontweight="bold")
    for name, low, high in (("nugget", 0, nugget), ("partial sill", nugget, sill)):
        arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (far * 0.98, low), (far * 0.98, high), arrowprops=arrow)
        label = f"{name} {high - low:.1f}"
        axes.text(far * 0.97, (low + high) / 2, label, ha="right", va="center", fontweight="bold")
    for name, distance, rise in (("range", scale, 63), ("practical range", float(model.practical_range), 95)):
        axes.vlines(distance, 0, curve(distance), color=ORANGE)
        label = f" {name}\n {distance:.0f} m:\n {rise} % of the rise"
        axes.text(distance, nugget + sill * 0.05, label, color=ORANGE, fontweight="bold")
    axes.set(xlim=(0, far), ylim=(0, sill * 1.4), xlabel="Distance between two places (m)")
    axes.set_ylabel("Half their mean squared difference")
    axes.legend(loc="upper left", ncols=2, frameon=False)
    return figure


def fields():
    side = 50
    cells = np.indices((side, side)).reshape(2, -1).T
    models = {
        "Short range": gnd.Model(partial_sill=1, range=2, nugget=0),
        "Long range": gnd.Model(partial_sill=1, range=20, nugget=0),
        "Long range, half nugget": gnd.Model(partial_sill=0.5, range=20, nugget=0.5),
    }
    figure = Figure(figsize=(8, 2.9), layout="constrained")
    for axes, (title, model) in zip(figure.subplots(1, 3), models.items(), strict=True):
        field = simulated(model, cells, seed=3)
        axes.imshow((field - field.mean()).reshape(side, side), vmin=-2.5, vmax=2.5)
        axes.set(title=title, **FRAME)
    return figure


def kriging():
    along, values = np.array([8, 16, 22, 30, 66, 76]), [11.0, 12.4, 11.6, 9.6, 10.6, 9.0]
    stations = gpd.GeoDataFrame({"level": values}, geometry=shapely.points(along, 0))
    line = np.arange(0, 100.1, 0.25)
    model = gnd.Model(partial_sill=1.5, range=20, nugget=0)
    targets = np.column_stack([line, 0 * line])
    problem = gnd.Problem(model, network=stations, value="level", targets=targets)
    mapped, design = problem.map().targets, problem.design(add=1, bound=False, baselines=False)
    new, margin = coordinates(design.added)[0], 2 * np.sqrt(mapped["variance"])
    after = gnd.Problem(model, network=design.sites.get_coordinates().to_numpy(), targets=targets).map()

    figure = Figure(figsize=(8, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    best = mapped["prediction"]
    top.fill_between(line, best - margin, best + margin, color="#fee391", label="± 2 standard errors")
    top.plot(line, best, color="0.2", label="Prediction")
    top.plot(along, values, **EXISTING, label="Station")
    bottom.plot(line, mapped["variance"], color=ORANGE, linewidth=2, label="Today")
    bottom.plot(line, after.targets["variance"], "--", color=BLUE, label="With the best new site")
    bottom.plot(along, 0 * along, **EXISTING, clip_on=False, zorder=3)
    bottom.plot(new, 0, **ADDED, clip_on=False, zorder=3)
    top.set(ylabel="Value", ylim=(6.8, 15))
    bottom.set(xlabel="Distance along a road (km)", ylabel="Kriging variance", xlim=(0, 100), ylim=(0, 1.8))
    for axes in (top, bottom):
        axes.legend(loc="upper left", ncols=3, frameon=False)
    return figure


def criterion_designs(spacing=4):
    """Of 24 sites in an empty square, by criterion."""
    designs = {}
    for criterion in (
        "mean-variance",
        "max-variance",
        "entropy",
        "mean-empirical",
        "covariance-parameters",
        "trend-parameters",
    ):
        trend = "linear" if criterion == "trend-parameters" else "constant"
        problem = gnd.Problem(
            gnd.Model(partial_sill=0.9, range=25, nugget=0.1, trend=trend), targets=box(100, 100, spacing)
        )
        designs[criterion] = problem.design(
            add=24, criterion=criterion, bound=False, baselines=False, method="exchange"
        )
    return designs


def criteria():
    figure = Figure(figsize=(7.6, 6.3), layout="constrained")
    for axes, (name, design) in zip(figure.subplots(2, 3).flat, criterion_designs().items(), strict=True):
        error = np.sqrt(design.raster("variance_after"))
        image = axes.imshow(error, extent=(0, 100, 0, 100), cmap="YlOrBr", vmin=0.45, vmax=0.95)
        axes.plot(*coordinates(design.added), **EXISTING)
        axes.set_title(name, fontweight="bold")
        axes.set(xlabel=f"typical {design.standard_error['after']:.2f}, worst {error.max():.2f}", **FRAME)
    figure.colorbar(
        image, ax=figure.axes, location="bottom", shrink=0.5, extend="both", label="Standard error"
    )
    return figure


def ranges(designs):
    """The `designs` that concepts.md makes, by their range."""
    figure = Figure(figsize=(9, 3.3))
    figure.subplots_adjust(left=0, right=1, bottom=0, top=0.92, wspace=0)
    for axes, (guess, design) in zip(figure.subplots(1, len(designs)), designs.items(), strict=True):
        gpd.read_file("data/acid/region.geojson").plot(ax=axes, color="0.88")
        axes.plot(*coordinates(design.sites.query("status == 'existing'")), **EXISTING)
        axes.plot(*coordinates(design.added), **ADDED)
        axes.set_title(f"Range {guess}: typical error {design.standard_error['after']:.2f}", fontsize=11)
        axes.set_axis_off()
    return figure
