"""The user's proposals as networks, each set against today's."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Mask
from geonetdesign.base.errors import InputError, ModelError, about, warn
from geonetdesign.base.options.problem import CompareOptions
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.evaluate import rows_today
from geonetdesign.model.sites import Sites
from geonetdesign.readers.study.places import Places
from geonetdesign.results.design import Design
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.writers.content.columns import free_name


@dataclass(frozen=True)
class Proposal:
    name: str
    source: str | None
    """None for a layer held in memory."""
    kept: Mask
    """Which of today's distinct stations it has."""
    added: Places

    @property
    def size(self) -> int:
        return int(self.kept.sum()) + len(self.added)

    def sites(self, model: StudyModel) -> Sites:
        """Today's stations measure what they do today, and as precisely."""
        today = np.flatnonzero(self.kept[model.groups])
        return model.network_of(model.study.network[today], today, self.added)

    def network(self, model: StudyModel) -> Kriging | None:
        """None, with a warning, if it cannot krige."""
        sites = self.sites(model)
        try:
            model.require_estimable(sites)
            return model.kriging(sites)
        except ModelError as error:
            warn(f"The proposal {self.name} scores infinity. {error}")
            return None


def read_proposals(context: Context, options: CompareOptions) -> list[Proposal]:
    if options.keep_network and not len(context.study.network):
        raise InputError("--keep-network keeps today's stations, and there are none. Give --network.")
    named = _named(options.design)
    return [_read(context, name, source, options.keep_network) for name, source in named.items()]


def _named(designs: Any) -> dict[str, Any]:
    """By the shortest ends of their paths that tell them apart."""
    if isinstance(designs, Mapping):
        return {str(name): source for name, source in designs.items()}
    paths = {row: _words(each) for row, each in enumerate(designs) if isinstance(each, str | os.PathLike)}
    named: dict[str, Any] = {}
    for row, source in enumerate(designs):
        name = f"Proposal {row + 1}"
        if own := paths.get(row):
            others = [words for words in paths.values() if words != own]
            ends = (own[-count:] for count in range(1, len(own) + 1))
            name = "/".join(next((e for e in ends if all(o[-len(e) :] != e for o in others)), own))
        named[free_name(name, named)] = source
    return named


def _words(source: str | os.PathLike[str]) -> tuple[str, ...]:
    """Its folders, its stem and any layer. A result of ours goes by its folder."""
    text, _, part = os.fspath(source).partition("|")
    path, layer = PurePath(text), part.partition("=")[2]
    if path.name == "design.gpkg" and path.parent.name and layer in ("", "sites"):
        return path.parent.parts
    return (*path.parent.parts, path.stem, *([layer] if layer else []))


def _read(context: Context, name: str, source: Any, keep_network: bool) -> Proposal:
    study, model = context.study, context.primary
    layer = source.sites.query("status != 'removed'") if isinstance(source, Design) else source
    with about(f"the proposal {name}"):
        places = study.places(layer, "network")
    rows = rows_today(study, places)
    kept = keep_network | np.isin(np.arange(model.station_count), model.groups[rows[rows >= 0]])
    if len(kept) and not kept.any():
        warn(
            f"The proposal {name} has none of today's stations, so it is scored as if they all closed. If it lists "
            "only the new sites, give --keep-network."
        )
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    return Proposal(name, path, kept, places[np.flatnonzero(rows < 0)])
