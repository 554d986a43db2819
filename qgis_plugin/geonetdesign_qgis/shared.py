"""The inputs that several algorithms have in common, with their help."""

from . import readings
from .compatibility import ANY_GEOMETRY, POLYGONS, TABLES
from .inputs import (
    Choice,
    Crs,
    Features,
    Field,
    File,
    Length,
    Number,
    Percentile,
    Raster,
    Switch,
    Text,
    advanced,
)

CRITERIA = (
    "mean-variance",
    "max-variance",
    "p90-variance",
    "p95-variance",
    "covariance-parameters",
    "max-empirical",
    "mean-empirical",
    "mean-adjusted",
    "trend-parameters",
    "entropy",
)
_FAMILIES = ("exponential", "spherical", "gaussian", "matern", "powered-exponential", "auto")
_MODEL_FILES = "Models (*.json)"
LENGTH_HELP = "Such as 40 km or 25 mi. A bare number is in the unit of the layers' CRS."


NETWORK = Features(
    "NETWORK",
    "--network",
    "Existing stations",
    "The stations that there are today: points, or a table with coordinates. It may have a row for every reading.",
    geometry=TABLES,
)
CANDIDATES = Features(
    "CANDIDATES",
    "--candidates",
    "Candidate sites",
    "Points, or polygons or lines, where a station could go. If empty, every target is a candidate.",
    geometry=ANY_GEOMETRY,
)
CANDIDATE_SPACING = Length(
    "CANDIDATE_SPACING",
    "--candidate-spacing",
    "Distance between candidates",
    f"Where they are laid in polygons or along lines; the cell size, if empty. {LENGTH_HELP}",
    advanced=True,
)
CRITERION = Choice(
    "CRITERION",
    "--criterion",
    "What to minimise",
    "mean-variance improves predictions on average, and max-variance where they are worst. p95-variance is "
    "the variance that 95 % of the area stays under. The empirical and "
    "adjusted criteria add the cost of having estimated the model. covariance-parameters and trend-parameters "
    "pin the model itself down, and entropy gathers the most information.",
    options=CRITERIA,
    default="mean-variance",
    unless="PERCENTILE",
)
PERCENTILE = Percentile(
    "PERCENTILE",
    "--criterion",
    "Or minimise this percentile of the variance",
    'From 1 to 99. It takes the place of "What to minimise".',
    advanced=True,
    whole=True,
)
TARGETS = (
    Features(
        "REGION",
        "--region",
        "Study area",
        "Polygons within which predictions matter. Give a cell size too, or a raster for them to clip.",
        geometry=POLYGONS,
    ),
    Length(
        "SPACING", "--spacing", "Cell size", f"Of the grid that is laid over the study area. {LENGTH_HELP}"
    ),
    Raster(
        "GRID",
        "--grid",
        "Or a raster's cells",
        "Predictions matter at its valid cells. Results use its grid.",
    ),
    *advanced(
        Features("TARGETS", "--targets", "Target points", "In place of a study area or a raster."),
        Raster("WEIGHTS_RASTER", "--weights", "Weights, from a raster", "The importance of each target."),
        Field(
            "WEIGHTS_FIELD",
            "--weights",
            "Weights, from a field of the target points",
            "The importance of each target.",
            layer="TARGETS",
        ),
    ),
)
AREAS = advanced(
    Features(
        "AREAS",
        "--areas",
        "Areas whose means matter",
        "Polygons such as catchments. Their means are then the targets, and the cell size or the raster gives their "
        "cells.",
        geometry=POLYGONS,
    ),
    Field("AREA_WEIGHTS", "--area-weights", "Weights of the areas", "Equal, if empty.", layer="AREAS"),
)
DEPTH = advanced(
    Text(
        "DEPTH",
        "--depth",
        "Depth field",
        "The name of the field with each site's depth, or Z for the points' own Z values.",
    ),
    Length("VERTICAL_RANGE", "--vertical-range", "Vertical range", "The range along the depth, such as 5 m."),
)
DEPTHS = Text(
    "DEPTHS",
    "--depths",
    "Depths of the grid",
    "Such as 5 m,10 m,20 m. Each gets its own rasters.",
    advanced=True,
)
SUPPORT = (*AREAS, *DEPTH, DEPTHS)

VALUE = Field(
    "VALUE",
    "--value",
    "Measurements",
    "The field of measured values. Any covariance parameter that you leave empty is fitted to them.",
)
VALUES = VALUE.but(
    help=f"{VALUE.help} Choose several for one network that serves them all.", several=True, repeatable=True
)
MODEL_FILE = File(
    "MODEL",
    "--model",
    "Or a saved model",
    'A model.json from "Fit a model". Any parameter that you also give here overrides it.',
    kinds=_MODEL_FILES,
)
COVARIANCE = Choice(
    "COVARIANCE",
    "--covariance",
    "Covariance family",
    "Exponential, unless a saved model says otherwise. With measurements, auto picks the best by AIC.",
    options=_FAMILIES,
)
PARAMETERS = (
    Number(
        "PARTIAL_SILL", "--partial-sill", "Partial sill", "The variance of the correlated part of the field."
    ),
    Length(
        "RANGE",
        "--range",
        "Range",
        f"The scale of the correlation, as in gstat: exp(-distance / range) for the exponential. {LENGTH_HELP}",
    ),
    Number("NUGGET", "--nugget", "Nugget", "The field's variance over the very shortest distances."),
)
TREND = Choice(
    "TREND",
    "--trend",
    "Trend",
    "How the mean varies with position. Constant, unless a saved model says otherwise.",
    options=("known", "constant", "linear", "quadratic"),
)
ERROR_VARIANCE = (
    Number("ERROR_VARIANCE", "--error-variance", "Error variance", "Noise on each measurement."),
    Field(
        "ERROR_VARIANCE_FIELD",
        "--error-variance",
        "Error variance, from a field",
        "Noise that differs from site to site. Candidates need the same field.",
    ),
)
_COVARIATE_HELP = "Terms of the trend. A field must be in every point layer."
_CLASS_HELP = "Covariates whose values are class codes, such as land cover."
MODEL_DETAILS = advanced(
    Number("SMOOTHNESS", "--smoothness", "Smoothness", "For the matern and powered-exponential families."),
    Text(
        "STRUCTURE",
        "--structure",
        "Nested structures, one a line",
        "Each is family,sill,range with any smoothness last, such as spherical,0.4,25 km. They are added up with "
        "the nugget. Leave the family, the partial sill and the range empty.",
        repeatable=True,
    ),
    Number(
        "STRUCTURES",
        "--structures",
        "Or the number of structures to fit",
        "2 fits a short range and a long one, both of the chosen family. Needs measurements.",
        whole=True,
    ),
    Text(
        "ANISOTROPY",
        "--anisotropy",
        "Anisotropy, as azimuth,ratio",
        "The major axis in degrees clockwise from north, and the minor range over the major, such as 45,0.5.",
    ),
    Number("MEAN", "--mean", "Known mean", "The mean's value, when the trend is known.", least=None),
    *(
        kind(f"{name}_{suffix}", flag, f"{label}, from {suffix.lower()}", text, repeatable=True, several=True)
        for name, flag, label, text in (
            ("COVARIATE", "--covariate", "Covariates", _COVARIATE_HELP),
            ("CATEGORICAL", "--categorical", "Classes", _CLASS_HELP),
        )
        for kind, suffix in ((Raster, "RASTERS"), (Field, "FIELDS"))
    ),
)
FITTING = advanced(
    Choice("TRANSFORM", "--transform", "Transform", "Model the measurements' logarithm.", options=("log",)),
    Text(
        "TRANSFORMS",
        "--transform",
        "Transforms of single variables, one a line",
        "Such as zinc=log or pH=none.",
        repeatable=True,
    ),
    Choice(
        "LIKELIHOOD",
        "--likelihood",
        "Likelihood",
        "Maximum likelihood, or its restricted form. ml, if empty.",
        options=("ml", "reml"),
    ),
)
UNCERTAINTY = advanced(
    File(
        "MORE_MODELS",
        "--model",
        "More saved models to average over",
        "The answer is then the best on average over all the models.",
        repeatable=True,
        several=True,
    ),
    Switch(
        "ROBUST", "--robust", "Allow for the fit's uncertainty", "Average over models drawn from the fit."
    ),
    Number("DRAWS", "--draws", "Models to draw", "How many models to average over; 20 if empty.", whole=True),
    Number(
        "THRESHOLD",
        "--threshold",
        "Limit to classify against",
        "Weights each target by its chance of being put on the wrong side of this value. Needs measurements. "
        "With past readings, counts those above it.",
        least=None,
    ),
    Text(
        "THRESHOLDS",
        "--threshold",
        "Limits of single variables, one a line",
        "Such as zinc=500.",
        repeatable=True,
    ),
)
MODEL = (
    COVARIANCE,
    *PARAMETERS,
    TREND,
    VALUES.but(label="Or fit to measurements"),
    MODEL_FILE,
    *advanced(*ERROR_VARIANCE),
    *MODEL_DETAILS,
    *FITTING,
    *UNCERTAINTY,
    *readings.VARIABLES,
)
ESTIMATE = Choice(
    "ESTIMATE",
    "--estimate",
    "Parameters that count as estimated",
    "For the criteria that allow for estimation. If empty: the partial sill, the range, and a nugget above 0. "
    "nugget-share is its share of a known total sill.",
    advanced=True,
    options=("partial-sill", "range", "nugget", "nugget-share"),
    several=True,
    joined=True,
)

SEED = Number(
    "SEED", "--seed", "Random seed", "The same seed gives the same answer.", advanced=True, whole=True
)
SCHEDULER = Text(
    "SCHEDULER", "--scheduler", "Dask scheduler", "The address of a cluster to run on.", advanced=True
)
APPROXIMATION = advanced(
    Switch(
        "APPROXIMATE",
        "--approximate",
        "Approximate from neighbourhoods",
        "Far quicker with many thousands of stations. Past 20,000 it is the default.",
    ),
    Switch("EXACT", "--exact", "Never approximate", "Uses all the stations at once, if memory allows."),
)
RUNNING = advanced(
    Crs("CRS", "--crs", "Working CRS", "That of the first layer, if empty."),
    Crs(
        "INPUT_CRS", "--input-crs", "CRS of layers that have none", "Needed where only some layers have one."
    ),
    Choice(
        "DISTANCE",
        "--distance",
        "Distance",
        "auto uses great circles for longitude and latitude, and for projections that distort the study area.",
        options=("auto", "great-circle", "planar"),
        default="auto",
    ),
    Text(
        "X_COLUMN",
        "--x-column",
        "X column of tables",
        "For a table without geometry, if its name is unusual.",
    ),
    Text(
        "Y_COLUMN",
        "--y-column",
        "Y column of tables",
        "For a table without geometry, if its name is unusual.",
    ),
    Text("ENCODING", "--encoding", "Text encoding", "For files that do not show theirs, such as cp1252."),
    Text("DECIMAL", "--decimal", "Decimal mark of tables", "A point or a comma, where it is ambiguous."),
    Number("JOBS", "--jobs", "Processor cores", "All of them, if empty.", whole=True),
    Switch("NO_REPORT", "--no-report", "Skip the report", "Saves a few seconds a run, as in a batch."),
    Switch("OVERWRITE", "--overwrite", "Replace earlier results", "Lets the output folder be used again."),
)
