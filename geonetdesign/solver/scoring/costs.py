"""What the search's steps cost, in the seconds of a nominal core.

Work is counted, not timed, so that a seed gives the same design on a busy machine as on an idle one.
"""

from geonetdesign.solver.scoring.jets import monomials, multiplication_table
from geonetdesign.solver.scoring.task import Task

_CALL = 2e-4
_COVARIANCE = 6e-9
_BLAS_TERM = 4.5e-11
_LOOP_TERM = 2e-10
_STREAMED_TERM = 3e-10
_SHORT_LOOP = 3e-7
_NUMPY_CALL, _NUMPY_TERM = 1.5e-5, 3e-9
SMALL_SECONDS = 2.0
"""Work that NumPy does in this time is not worth a compiler."""


class CostModel:
    """The cost model of one task."""

    def __init__(self, task: Task, *, compiled: bool, cached: bool) -> None:
        first, covariances = task.models[0], [one.covariance for one in task.models]
        self.compiled = compiled
        self.models = len(task.models)
        self.stations = task.station_count
        self._rows = max(len(one.stations) for one in task.models)
        changes = slice(
            0 if task.add else task.candidate_count, None if task.remove else task.candidate_count
        )
        self.width = int(task.row_counts[:, changes].max(initial=1))
        """The most rows in a change."""
        self.cached = cached or not self.stations
        self.targets = len(first.targets) if task.criterion.uses_targets else 0
        self.size = task.add + task.remove
        self._terms = first.stations.basis.shape[1]
        self._slots = (self.size + 2) * self.width + self._terms
        self._parameters = k = max(len(one.estimated) for one in covariances) * task.criterion.uses_parameters
        self._stored = len(monomials(k)) if self.stations else 1 + k
        self._products = int((multiplication_table(k)[0][:, 2] < self._stored).sum()) * self.models
        self._covariance = (1 + k) * _COVARIANCE * max(one.relative_cost for one in covariances)
        self._closing = task.remove / max(self.size, 1)
        options = task.candidate_count + (self.stations if task.remove else 0)
        self.small = self.batches(max(options, self.size**2), self.size) < SMALL_SECONDS / 4
        """Whether NumPy can soon rank the changes, and put a design in order."""

    def table_bytes(self, changes: int, targets: int) -> float:
        return 8.0 * self.models * self._stored * changes * self.width * (changes * self.width + targets)

    def table(self, changes: int, targets: int) -> float:
        """Tabulating K."""
        k, stations, changes = self._parameters, self._rows, changes * self.width
        entry = self._covariance + (1 + k) ** 2 * stations * _BLAS_TERM
        column = (1 + 2 * k) * stations * 1.5e-9 + (0 if self.cached else self._projection())
        closures = self._closing * changes * k * stations**2 * _BLAS_TERM
        return self.models * (_CALL + (changes + targets) * (changes * entry + column) + closures)

    def pivots(self, trials: float, commits: float, targets: float) -> float:
        """Compiled trials, the commits among them, and the targets tried in all for one model."""
        square = self._slots**2 * _LOOP_TERM + _SHORT_LOOP
        along = (self._slots + 16) * _STREAMED_TERM
        each = trials * (square + _SHORT_LOOP) + 3 * commits * square + targets * along
        return self._products * self.width * each

    def batch(self, moves: int) -> float:
        """Drawing moves and checking them against the rules."""
        return _CALL + moves * (1e-7 + self.size * 3e-9)

    def solve(self, targets: int) -> float:
        """Solving a design's system from its tables."""
        changes = self._slots / self.width
        return self.pivots(changes / 2, changes / 2, changes * targets / 2)

    def move(self, targets: int) -> float:
        """A typical move of a compiled walk."""
        return self.pivots(1, 0.1, min(targets, 200 + 0.3 * targets)) + 2e-7

    def single(self) -> float:
        """Scoring one design."""
        return self.fresh_scan(1) if self.compiled else self.plain()

    def affordable(self, seconds: float, options: int) -> int:
        """How many of the options `fresh_scan` gets through in that time."""
        fixed = self.fresh_scan(0)
        return min(
            options, max(int(options * (seconds - fixed) / max(self.fresh_scan(options) - fixed, 1e-12)), 0)
        )

    def scan(self, designs: int, runs: int = 1) -> float:
        """Scoring designs on all targets, in runs that differ only in their last change."""
        if not self.compiled:
            return runs * self.plain() + designs * self._plain_option()
        pivots = designs + runs * self._slots / self.width / 2
        return self.pivots(pivots, pivots - designs, pivots * self.targets)

    def batches(self, designs: float, calls: float = 1) -> float:
        """Scoring designs on all targets in NumPy, if most differ from the one before only in their last change."""
        slots = self._slots - 2 * self.width
        each = (self._products * (slots**3 + 2 * self.width * self.targets) + 600) * _NUMPY_TERM
        return designs * each + calls * (self._products + 4) * (slots + 4) * _NUMPY_CALL

    def fresh_scan(self, options: int) -> float:
        """`scan` of one run, with the tables that it needs."""
        groups = 1 + options // 256
        tables = (
            groups * self.table(self._slots // self.width + options // groups, self.targets)
            if self.compiled
            else 0.0
        )
        return tables + self.scan(options, groups if self.compiled else 1)

    def plain(self) -> float:
        """One design from scratch."""
        sites, copies = self._rows + self.size * self.width, 1 + 3 * self._parameters
        entry = self._covariance + copies * sites * _BLAS_TERM
        return self.models * (_CALL * copies + (self.targets + sites) * sites * entry)

    def _plain_option(self) -> float:
        if self._closing or self.width > 1:
            return self.plain()
        sites = self._rows + self.size * self.width
        return self.models * (self.targets + sites) * (3 * self._covariance + sites * _BLAS_TERM)

    def _projection(self) -> float:
        return self._rows * (self._covariance + (1 + 3 * self._parameters) * self._rows * _BLAS_TERM / 2)
