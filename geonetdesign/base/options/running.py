"""The cores that a job runs on, whether it approximates, and what the command line does with its result."""

from dataclasses import dataclass
from typing import Any

from geonetdesign.base.limits import MOST_EXACT_STATIONS
from geonetdesign.base.options.checks import whole
from geonetdesign.base.options.declaration import Options, Recorded, Topic, like, option


@dataclass(frozen=True, kw_only=True)
class RunOptions(Options):
    seed: int = option(0, Topic.RUNNING, "N", "Seed of all random choices.", check=whole("seed", 0))
    jobs: int | None = option(None, Topic.RUNNING, "N", "Cores to use. Default: all.", recorded=Recorded.NO)


@dataclass(frozen=True, kw_only=True)
class ApproximationOptions(Options):
    approximate: bool | None = option(
        None,
        Topic.RUNNING,
        None,
        "Krige and fit from neighbourhoods, or from all the stations at once. Default: approximate past "
        f"{MOST_EXACT_STATIONS:,} stations.",
        check=bool,
        opposite="exact",
    )

    def approximates(self, stations: int) -> bool:
        """Whether a network of this size is kriged and fitted from neighbourhoods."""
        return stations > MOST_EXACT_STATIONS if self.approximate is None else self.approximate


def _output(default: Any, metavar: str | None, help: str, **details: Any) -> Any:
    return option(default, Topic.OUTPUT, metavar, help, recorded=Recorded.NO, in_python=False, **details)


@dataclass(frozen=True, kw_only=True)
class OutputOptions(Options):
    out: str | None = _output(None, "DIR", "The folder for results. Without it they are only printed.")
    overwrite: bool = _output(False, None, "Replace the results of an earlier run in that folder.")
    no_report: bool = _output(False, None, "Skip report.html.")
    quiet: bool = _output(False, None, "Print only warnings and errors.")
    json: bool = _output(False, None, "Print summary.json and nothing else on stdout.")
    progress: str = _output(
        "auto",
        None,
        "A bar in a terminal, or 'PROGRESS percent stage' lines for programs.",
        choices=("auto", "lines", "none"),
    )


@dataclass(frozen=True, kw_only=True)
class ExampleOptions(OutputOptions, RunOptions):
    out: str | None = like(
        OutputOptions, "out", help="The folder for inputs and results. Default: the study's name."
    )
