"""One algorithm for each command: its help, its inputs in the dialog's order, and its outputs."""

from . import readings, shared
from .algorithm import Command
from .compatibility import POLYGONS
from .inputs import Choice, Features, Field, File, Length, Number, PointLayers, Raster, Switch, Text, advanced
from .shared import LENGTH_HELP

_HOW_TO = (
    "Say where predictions matter with a study area and a cell size, or a raster, or points. Then give the "
    "model: its partial sill and range, or a field of measurements to fit them to, or a saved model."
)
_ALWAYS = ("REPORT", "SUMMARY")
_MAPPED = (*_ALWAYS, "PROJECT", "SITES", "TARGETS", "AREAS", "REGION", "MODEL", "RASTERS")
_COMPARED = (*_MAPPED, "VARIANCE_BEFORE", "VARIANCE_AFTER", "VARIANCE_REDUCTION", "BEFORE", "AFTER")
_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)"
_RUNNING = (shared.SEED, *shared.APPROXIMATION, *shared.RUNNING, shared.SCHEDULER)
_NETWORK = shared.NETWORK.but(required=True)
_STUDY = (*shared.TARGETS, *shared.SUPPORT, *shared.MODEL, readings.HISTORY, *readings.DETAILS)
_MORE_CRITERIA = Choice(
    "MORE_CRITERIA",
    "--criterion",
    "More criteria to score by",
    "Each adds its own columns. The order stays that of the first criterion.",
    advanced=True,
    repeatable=True,
    options=shared.CRITERIA,
    several=True,
)
_TIME_LIMIT = Number(
    "TIME_LIMIT",
    "--time-limit",
    "Time limit, in seconds",
    "The search ends by then, with the best that it has.",
)

RANK = Command(
    "rank",
    "Rank candidate sites",
    "Scores every candidate as the one addition to the network, and maps what the best would do.",
    _HOW_TO,
    (
        _NETWORK,
        shared.CANDIDATES,
        shared.CANDIDATE_SPACING,
        shared.CRITERION,
        shared.PERCENTILE,
        _MORE_CRITERIA,
        *_STUDY,
        shared.ESTIMATE,
        *_RUNNING,
    ),
    (*_COMPARED, "CANDIDATES"),
)

DESIGN = Command(
    "design",
    "Design a network",
    "Chooses several stations to add, to close or to move, under constraints, and says how near the best that is.",
    f"Give a number to add, a number to remove, both to relocate, or a goal. With no existing stations, the "
    f"network is designed from nothing.\n{_HOW_TO}\nConstraints and the time limit are under Advanced Parameters.",
    (
        shared.NETWORK,
        shared.CANDIDATES,
        shared.CANDIDATE_SPACING,
        Number("ADD", "--add", "Stations to add", "How many new stations there may be.", whole=True),
        Number("REMOVE", "--remove", "Stations to remove", "How many of today's must close.", whole=True),
        shared.CRITERION,
        *advanced(
            shared.PERCENTILE,
            Number(
                "UNTIL",
                "--until",
                "Add until the criterion falls to",
                "Finds the fewest additions that reach this goal.",
                least=None,
            ),
            Field(
                "KEEP", "--keep", "Field that protects stations", "Stations where it is true or 1 stay open."
            ),
            Features(
                "EXCLUDE", "--exclude", "Excluded areas", "No new station goes in these.", geometry=POLYGONS
            ),
            Length(
                "MIN_SPACING",
                "--min-spacing",
                "Least distance between stations",
                f"Of new sites, from each other and from the stations that stay. {LENGTH_HELP}",
            ),
            Field("COST_FIELD", "--cost", "Cost, from a field", "Each candidate's cost.", layer="CANDIDATES"),
            Raster("COST_RASTER", "--cost", "Cost, from a raster", "The cost of a station in each cell."),
            Number("BUDGET", "--budget", "Budget", "The most that the new stations may cost in all."),
            Features(
                "ZONES",
                "--zones",
                "Zones with quotas",
                "Polygons with the least and the greatest number of stations that each must hold.",
                geometry=POLYGONS,
            ),
            *(
                each
                for name, word in (("min", "Least"), ("max", "Greatest"))
                for each in (
                    Number(
                        f"ZONE_{name.upper()}",
                        f"--zone-{name}",
                        f"{word} number in every zone",
                        f"If empty, the zones' field named {name}.",
                        whole=True,
                    ),
                    Field(
                        f"ZONE_{name.upper()}_FIELD",
                        f"--zone-{name}",
                        f"{word} number, from a field",
                        "For quotas that differ from zone to zone.",
                        layer="ZONES",
                    ),
                )
            ),
            Choice(
                "ZONE_COUNTS",
                "--zone-counts",
                "What quotas count",
                "The whole final network, if empty; or only the added sites.",
                options=("network", "added"),
            ),
            Switch(
                "OFF_GRID",
                "--off-grid",
                "Let new sites leave the grid",
                "After the search they move freely within the allowed area.",
            ),
            Number(
                "LEEWAY",
                "--leeway",
                "Leeway, in percent",
                "Maps where each new site can move and lose under this much of its gain; 0 for no map. If empty, 10 "
                "where that is quick.",
            ),
            Switch(
                "BASELINES",
                "--baselines",
                "Always compare with random and evenly spread sites",
                "Otherwise it is done only where it is quick.",
            ),
            Switch("NO_BASELINES", "--no-baselines", "Never compare with those", "Saves a little time."),
            Switch(
                "BACKTEST",
                "--backtest",
                "Insist on the backtest",
                "Closures are judged on the latest readings wherever they can be. With this, it is an error if not.",
            ),
            Switch("NO_BACKTEST", "--no-backtest", "Skip the backtest", "Saves a second fit and search."),
            Switch(
                "BOUND",
                "--bound",
                "Work out a tight lower bound",
                "It can take minutes. Otherwise a looser one is worked out, where that is quick.",
            ),
            Switch("NO_BOUND", "--no-bound", "Never work out the lower bound", "Saves a little time."),
            Choice(
                "METHOD",
                "--method",
                "Search method",
                "auto tries every design where that is quick, and otherwise runs the strongest search.",
                options=("auto", "exhaustive", "exchange", "annealing", "greedy"),
                default="auto",
            ),
            _TIME_LIMIT,
        ),
        *_STUDY,
        shared.ESTIMATE,
        *_RUNNING,
    ),
    (*_COMPARED, "LEEWAY", "CREW", "WAYPOINTS", "LOWER_BOUND", "BACKTEST_RMSE"),
)

COMPARE = Command(
    "compare",
    "Compare proposed networks",
    "Scores your own proposals side by side, against today's network.",
    f"Give one point layer for each proposal.\n{_HOW_TO}",
    (
        shared.NETWORK,
        PointLayers(
            "DESIGNS",
            "--design",
            "Proposals",
            "Each layer is a whole network, old stations and new. An earlier result's Sites will do.",
            required=True,
            repeatable=True,
        ),
        Switch(
            "KEEP_NETWORK",
            "--keep-network",
            "The existing stations all stay",
            "Each proposal then need list only its new sites.",
        ),
        shared.CRITERION,
        shared.PERCENTILE,
        _MORE_CRITERIA,
        *_STUDY,
        shared.ESTIMATE,
        *_RUNNING,
    ),
    (*_COMPARED, "PROPOSALS", "COMPARISON"),
)

MAP = Command(
    "map",
    "Map prediction variance",
    "Maps how well the network predicts and, given measurements, what it predicts.",
    _HOW_TO,
    (
        _NETWORK,
        *_STUDY,
        Text(
            "TIME",
            "--time",
            "Time to map",
            "Such as 2024-06-18. Predicts from the past readings of that time.",
            advanced=True,
        ),
        *_RUNNING,
    ),
    (*_MAPPED, "VARIANCE", "PREDICTION", "MEDIAN"),
)

FILL = Command(
    "fill",
    "Fill gaps in readings",
    "Estimates missing readings, and those of closed stations, with standard errors.",
    "Give the stations and their past readings, or one layer with a row a reading and its time field. The model is "
    "learnt from the readings, unless you give one that was learnt before.",
    (
        _NETWORK,
        readings.HISTORY,
        shared.MODEL_FILE,
        *advanced(shared.VALUES),
        *readings.DETAILS,
        *shared.DEPTH,
        *advanced(shared.COVARIANCE, *shared.PARAMETERS, shared.TREND, *shared.ERROR_VARIANCE),
        *shared.MODEL_DETAILS,
        *shared.FITTING,
        *shared.APPROXIMATION,
        *shared.RUNNING,
    ),
    (*_ALWAYS, "READINGS", "MODEL"),
)

FIT = Command(
    "fit",
    "Fit a model",
    "Estimates the covariance and the trend from measurements, and checks them by cross-validation.",
    "Read the report's variogram and warnings, then give the model.json to the other algorithms as their saved "
    "model. A parameter that you fill in under Advanced Parameters is held at that value.",
    (
        _NETWORK,
        shared.VALUES,
        readings.HISTORY.but(label="Or past readings"),
        shared.COVARIANCE.but(help="Exponential, if empty. auto picks the best by AIC."),
        shared.TREND.but(help="How the mean varies with position. Constant, if empty."),
        *advanced(*shared.PARAMETERS, *shared.ERROR_VARIANCE),
        Switch(
            "FIT_ANISOTROPY",
            "--fit-anisotropy",
            "Fit the anisotropy",
            "Lets the range depend on direction. Needs a projected CRS.",
            advanced=True,
        ),
        *shared.MODEL_DETAILS,
        *shared.FITTING,
        readings.COKRIGING,
        *shared.DEPTH,
        *readings.DETAILS,
        *shared.APPROXIMATION,
        *shared.RUNNING,
    ),
    (*_ALWAYS, "PROJECT", "SITES", "MODEL"),
)

_MATRIX_HELP = "Takes the place of the model and the targets. It is joined to the candidate sites by name."
ALLOCATE = Command(
    "allocate",
    "Allocate observations",
    "Shares a number of noisy observations among sites, and proves how near the best the shares are.",
    f"Give the number of observations and the error variance of each.\n{_HOW_TO}\nIn place of all that, a "
    "covariance matrix or a table of past readings will do, with or without candidate sites.",
    (
        shared.CANDIDATES,
        shared.CANDIDATE_SPACING,
        Number(
            "OBSERVATIONS", "--observations", "Observations", "How many to share.", required=True, whole=True
        ),
        shared.ERROR_VARIANCE[0],
        shared.CRITERION.but(
            options=("mean-variance", "max-variance", "entropy", "trend-parameters", "trend-trace")
        ),
        *shared.TARGETS,
        shared.COVARIANCE,
        *shared.PARAMETERS,
        shared.TREND,
        shared.MODEL_FILE,
        File("MATRIX", "--covariance-matrix", "Or a covariance matrix", _MATRIX_HELP, kinds=_TABLES),
        readings.HISTORY.but(label="Or past readings", help=_MATRIX_HELP),
        *advanced(
            shared.NETWORK,
            shared.VALUE,
            Text("HISTORY_VALUE", "--value", "Value field of the past readings", readings.VALUES.help),
            *readings.OVER_TIME,
            *readings.ROWS,
            Text(
                "NETWORK_ERROR_VARIANCE",
                "--network-error-variance",
                "Error variance of the existing stations",
                "A number, or the name of one of their fields. That of the model file, or 0, if empty.",
            ),
            shared.ERROR_VARIANCE[1].but(layer="CANDIDATES", help="Noise that differs from site to site."),
            Number(
                "SHRINKAGE", "--shrinkage", "Shrinkage of past readings", "From 0 to 1; estimated if empty."
            ),
            Field(
                "NAME_FIELD",
                "--name-column",
                "Field that names the sites",
                "Matched with the labels of the matrix or the readings.",
                layer="CANDIDATES",
            ),
            Text(
                "SUBSET",
                "--subset",
                "Only these sites matter, one name a line",
                "The sites whose values are to be predicted. All of them, if empty.",
                repeatable=True,
            ),
            Text(
                "RANK",
                "--rank",
                "Eigenfunctions to keep",
                "A number, or auto. If empty, nothing is left out.",
            ),
            Choice(
                "METHOD",
                "--method",
                "Method",
                "newton is the faster; exchange is Fedorov's.",
                options=("newton", "exchange"),
                default="newton",
            ),
            Number("TOLERANCE", "--tolerance", "Tolerance", "Stop this near the optimum; 0.000001 if empty."),
            _TIME_LIMIT,
        ),
        *shared.MODEL_DETAILS,
        *shared.FITTING,
        *shared.RUNNING,
    ),
    (*_COMPARED, "ALLOCATION", "SENSITIVITY", "TABLE", "LOWER_BOUND"),
)

SATELLITES = Command(
    "satellites",
    "Compare satellite measurements",
    "Weighs an extra measurement close beside each station against the best new station.",
    _HOW_TO,
    (
        _NETWORK,
        Length(
            "OFFSET",
            "--offset",
            "Distance from the station",
            f"0 gives the limit as the two come together. {LENGTH_HELP}",
            required=True,
        ),
        Choice(
            "COUNT",
            "--count",
            "Satellites at a station",
            "One, or two at right angles.",
            options=("1", "2"),
            default="1",
        ),
        shared.CANDIDATES,
        shared.CANDIDATE_SPACING,
        Number(
            "AZIMUTH",
            "--azimuth",
            "Direction, in degrees from north",
            "The best direction at each station, if empty.",
            advanced=True,
        ),
        *shared.TARGETS,
        *shared.SUPPORT,
        *shared.MODEL,
        *readings.ROWS,
        *_RUNNING,
    ),
    (*_COMPARED, "SATELLITES", "CANDIDATES"),
)

COMMANDS = (RANK, DESIGN, COMPARE, MAP, FIT, FILL, ALLOCATE, SATELLITES)
