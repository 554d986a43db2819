"""`allocate` against cvxpy on the same problems, and its time and memory with 5,000 candidates.

    python benchmarks/allocation_speed.py [cvxpy] [large] [--sizes D_SIZE MEAN_SIZE]

Sites are scattered over the unit square, under an exponential covariance of range 0.3 and a known mean.
cvxpy gets K⁻¹ free of charge, weights scaled to about 1, and the solver and form that were fastest of those
tried: SCS over Clarabel; log_det for D; and for the trace, second-order cones over matrix_frac.
"""

import argparse
import warnings

import numpy as np
from measure import isolated, report, timed
from scipy.spatial.distance import cdist

import geonetdesign as gnd

RANGE = 0.3
CVXPY_SIZES = (290, 400)
"""For D and mean-variance, about the most that cvxpy solves in two minutes on two cores."""
LARGE = 5_000
LARGE_CASES = (("D", 50_000), ("mean-variance", 50_000))
"""So many observations give every candidate weight, which is the worst case for time and memory."""


def scatter(count):
    return np.random.default_rng(0).random((count, 2))


def by_cvxpy(criterion, precision_matrix, rate):
    import cvxpy as cp

    count = len(precision_matrix)
    shares = cp.Variable(count, nonneg=True)
    precision, constraints = rate / count * shares, [cp.sum(shares) == count]
    if criterion == "D":
        objective = -cp.log_det(precision_matrix + cp.diag(precision))
    else:
        # tr (RR' + W)⁻¹ is the least |Z|² + Σ|Yᵢ|²/wᵢ with RZ + Y = I.
        from_prior, costs = cp.Variable((count, count)), cp.Variable(count)
        rest = np.eye(count) - np.linalg.cholesky(precision_matrix) @ from_prior
        cones = cp.hstack([2 * rest, cp.reshape(costs - precision, (count, 1), order="F")])
        constraints.append(cp.SOC(costs + precision, cones, axis=1))
        objective = cp.sum(costs) + cp.sum_squares(from_prior)
    cp.Problem(cp.Minimize(objective), constraints).solve(solver="SCS")
    weights = np.maximum(shares.value, 0)
    return weights / weights.sum()


def objective_of(criterion, precision_matrix, precision):
    errors = np.linalg.inv(precision_matrix + np.diag(precision))
    return np.linalg.slogdet(errors)[1] if criterion == "D" else np.diag(errors).mean()


def compare(criterion, count):
    matrix, observations = np.exp(-cdist(scatter(count), scatter(count)) / RANGE), count // 2
    inverse = np.linalg.inv(matrix)
    inverse = (inverse + inverse.T) / 2
    given = {
        "covariance_matrix": matrix,
        "observations": observations,
        "error_variance": 1,
        "criterion": criterion,
    }
    ours, result = timed(lambda: gnd.allocate(**given), repeats=3)
    theirs, weights = timed(lambda: by_cvxpy(criterion, inverse, observations))
    excess = np.subtract(
        *(objective_of(criterion, inverse, observations * p) for p in (weights, result.weights))
    )
    note = f"cvxpy {theirs:.1f} s, allocate {ours:.2f} s; cvxpy's objective less ours {excess:.1e}"
    report(f"{criterion}, {count} sites: times faster than cvxpy", theirs / ours, least=20, note=note)


def solve_large(criterion, observations):
    model = gnd.Model("exponential", partial_sill=1, range=RANGE, error_variance=1)
    given = {"candidates": scatter(LARGE), "observations": observations, "criterion": criterion}
    seconds, result = timed(lambda: gnd.allocate(model, **given))
    return f"{seconds:.0f} s, {np.count_nonzero(result.weights):,} with weight, gap {result.gap:.0e}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cvxpy", "large"])
    parser.add_argument("--sizes", nargs=2, type=int, default=CVXPY_SIZES, help="0 skips a criterion")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    for criterion, count in zip(("D", "mean-variance"), asked.sizes, strict=True):
        if "cvxpy" in asked.parts and count:
            compare(criterion, count)
    for criterion, observations in LARGE_CASES if "large" in asked.parts else ():
        note, peak = isolated(solve_large, criterion, observations)
        report(f"{criterion}, {LARGE:,} candidates, N = {observations:,}: peak GB", peak, most=2, note=note)
