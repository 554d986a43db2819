"""Cokriging targets at the cost of the stations' places, and not of all their rows.

A target of variable v has the covariance Σ Bₛ[u, v] ρₛ with a row of variable u. So its covariances with all the rows
are fixed combinations of one correlation for each structure and place. The factor is applied to those combinations
once. Three variables at every station, under one structure, then cost a ninth as much a target.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.coregionalisation import Coregionalisation, distinct_places, variables_of
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import Kriging, Projection

_FEWEST_ROWS = 200
_SITES_AT_ONCE = 2048
# A span may have this share of the factor's rows, and all the variables' spans together this many times its memory.
_WIDEST, _MOST_MEMORY = 0.8, 2.5
# A product with the inverse loses twice the digits that one with the factor does.
_LEAST_INDEPENDENCE = 1e-5


@dataclass(frozen=True, eq=False)
class ByPlace:
    """A cokriging system, for the targets of one variable."""

    covariance: Coregionalisation
    places: Sites
    span: Array
    """(structures × places, rows): the whitened covariances that each correlation stands for."""
    products: Array
    """span @ span.T."""

    def projections(self, kriging: Kriging, sites: Sites) -> Iterator[tuple[Indices, Projection]]:
        """Compressed, except for sites on a station, where the nugget enters too."""
        no_stations = np.zeros(0, dtype=np.intp)
        on_stations = [no_stations]
        for block in blocks(len(sites), _SITES_AT_ONCE):
            rows = np.arange(block.start, block.stop)
            correlations, coincide = self.covariance.correlations_between(sites[block], self.places)
            on_stations.append(rows[coincide])
            if coincide.any():
                rows, correlations = rows[~coincide], correlations[~coincide]
            if len(rows):
                yield (
                    rows,
                    kriging.project_spanned(sites[rows], correlations, self.span, self.products, no_stations),
                )
        rows = np.concatenate(on_stations)
        for block in blocks(len(rows), kriging.block_size):
            yield rows[block], kriging.project(sites[rows[block]])


def by_place(kriging: Kriging, sites: Sites) -> ByPlace | None:
    """None where it would not pay, or the sites are not all of one variable."""
    if not isinstance(kriging.covariance, Coregionalisation) or len(kriging.sites) < _FEWEST_ROWS:
        return None
    if not len(sites) or np.ptp(variables_of(sites)) or kriging.independence < _LEAST_INDEPENDENCE:
        return None
    each = kriging.derived(_for_each_variable)
    return each[variables_of(sites)[0]] if each else None


def _for_each_variable(kriging: Kriging) -> list[ByPlace]:
    covariance, rows = kriging.covariance, len(kriging.sites)
    assert isinstance(covariance, Coregionalisation)
    (places, place), variable = distinct_places(kriging.sites), variables_of(kriging.sites)
    layers, count = covariance.sills[:-1], covariance.variable_count
    width = len(layers) * len(places)
    if width > rows * min(_WIDEST, _MOST_MEMORY / count):
        return []
    # Repeated noisy measurements of one variable may share a place, so the rows are summed.
    gather = [
        csr_array((sills[v, variable], (place, np.arange(rows))), shape=(len(places), rows))
        for v in range(count)
        for sills in layers
    ]
    spans = (vstack(gather, "csr") @ kriging.whitened_stations(np.arange(rows))).reshape(count, width, rows)
    return [ByPlace(covariance, places, span, span @ span.T) for span in spans]
