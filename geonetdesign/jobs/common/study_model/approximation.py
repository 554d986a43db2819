"""Where a large network's kriging is checked, what it cannot be used with, and how its error is told."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

from geonetdesign.base.errors import ModelError, warn
from geonetdesign.base.limits import MOST_EXACT_STATIONS
from geonetdesign.base.options.running import ApproximationOptions
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.kriging.local.checking import TOLERANCE
from geonetdesign.solver.kriging.local.network import Accuracy
from geonetdesign.writers.content.parts import Content

_SAMPLE = 10_000


def sample_targets(study: Study) -> TargetBlock | None:
    """Some thousands, spread over them all."""
    if study.targets is None:
        return None
    step = max(math.isqrt(study.targets.size // _SAMPLE), 1)
    while len((block := study.targets.load(step)).places) < _SAMPLE / 10 and step > 1:
        step //= 2
    return study.at_depths(block)


def require_exact(options: ApproximationOptions, stations: int, subject: str) -> None:
    """Refuse what has no local form, if a network of this size is approximated."""
    if not options.approximates(stations):
        return
    if options.approximate:
        raise ModelError(f"--approximate cannot be used with {subject}. Leave out one of the two.")
    raise ModelError(
        f"The network has {stations:,} stations, and past {MOST_EXACT_STATIONS:,} kriging is approximate, which "
        f"cannot be used with {subject}. Leave that out, split the region, or give --exact if memory allows."
    )


def warn_if_inaccurate(accuracy: Accuracy | None) -> None:
    if accuracy is not None and accuracy.largest_error > TOLERANCE:
        warn(
            f"Kriging from neighbourhoods overstates the variance by up to {_percent(accuracy.largest_error)} at "
            "the places checked. That happens where the field is very smooth or the measurements very noisy. Give "
            "--exact if memory allows, or split the study into regions."
        )


def with_accuracy(content: Content, accuracies: Sequence[Accuracy]) -> Content:
    """The worst of the checks, in words and as the summary's `approximation`."""
    if not accuracies:
        return content
    worst = max(accuracies, key=lambda each: each.largest_error)
    note = (
        f"Kriging is approximate: each place uses about {worst.neighbours:,} stations, and the trend uses them all. "
        f"At the worst of {worst.places:,} sample places the variance was within {_percent(worst.largest_error)} of "
        f"that from {worst.reference_neighbours:,} stations."
    )
    story = replace(content.story, notes=[*content.story.notes, note])
    return replace(content, story=story, summary={**content.summary, "approximation": asdict(worst)})


def _percent(share: float) -> str:
    """Rounded up, since it is stated as a limit."""
    return f"{max(math.ceil(1e4 * share), 1) / 100:g} %"
