"""The inputs for tables of readings and for several variables, with their help."""

from .compatibility import TABLES
from .inputs import Choice, Features, Switch, Text, advanced

# Fields are typed, since each may belong to either of two layers, or to a file that QGIS cannot open.
_EITHER = "A field of the readings, or of the stations' layer if that has a row a reading."

HISTORY = Features(
    "HISTORY",
    "--history",
    "Past readings",
    "A table with one row a reading, or one column a station. It is joined to the stations by their names, and the "
    "model is learnt from it.",
    geometry=TABLES,
)
OVER_TIME = advanced(
    Text(
        "TIME_COLUMN",
        "--time-column",
        "Time field",
        f"{_EITHER} Part several with commas, such as date,hour. In past readings it is usually found unaided.",
    ),
    Choice(
        "PERIOD",
        "--period",
        "Average the readings by",
        "For hourly data, and for irregular visits.",
        options=("day", "month", "quarter", "year"),
    ),
)
SEASONAL = Switch(
    "SEASONAL", "--seasonal", "Remove the yearly cycle", "Needs a year of readings.", advanced=True
)
VALUES = Text(
    "HISTORY_VALUE",
    "--value",
    "Value fields of the past readings, one a line",
    "Needed where several fields could hold the measurements.",
    advanced=True,
    repeatable=True,
)
ROWS = advanced(
    Text(
        "STATION_COLUMN",
        "--station-column",
        "Station field",
        f"{_EITHER} Rows that share it are one station. Part several with commas.",
    ),
    Text(
        "VARIABLE_COLUMN", "--variable-column", "Variable field", f"{_EITHER} It says what each row measures."
    ),
    Text(
        "WHERE",
        "--where",
        "Only these rows, one condition a line",
        "Such as parameter=ozone or date>=2024-06. These are not QGIS expressions.",
        repeatable=True,
    ),
    Choice(
        "DATE_ORDER",
        "--date-order",
        "Order of day and month",
        "For dates held as text, such as 03/04/2024.",
        options=("dmy", "mdy"),
    ),
    Text("MISSING", "--missing", "Codes for a gap, one a line", "Such as -999 or n/a.", repeatable=True),
    Choice(
        "NON_DETECTS",
        "--non-detects",
        "Results below a detection limit",
        "Use one such as <0.5 as half its limit, as its limit, or not at all.",
        options=("half", "limit", "drop"),
    ),
    Text(
        "FLAG_COLUMN",
        "--flag-column",
        "Field that flags a detection limit",
        f"{_EITHER} It holds <, U or ND.",
    ),
)
DETAILS = (VALUES, *OVER_TIME, SEASONAL, *ROWS)

COKRIGING = Switch(
    "COKRIGING",
    "--cokriging",
    "Cokrige the variables",
    "Fits them jointly, so that each helps to predict the others.",
    advanced=True,
)
VARIABLES = advanced(
    COKRIGING,
    Text(
        "VARIABLE_WEIGHT",
        "--variable-weight",
        "Weights of variables, one a line",
        "Such as lead=2. The others count 1, and 0 leaves one out of the criterion.",
        repeatable=True,
    ),
    Text(
        "MEASURE",
        "--measure",
        "Variables that new sites measure",
        "Their names, parted by commas. All of them, if empty.",
    ),
)
