import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geonetdesign.base.errors import GeoNetDesignWarning, InputError
from geonetdesign.solver.allocation.matrices import shrunk_covariance, valid_matrix
from tests.allocation_reference import random_matrix


def readings_of(seed, times, sites, gaps):
    rng = np.random.default_rng(seed)
    readings = 100 + rng.multivariate_normal(np.zeros(sites), random_matrix(seed, sites), times)
    readings[3:][rng.random((times - 3, sites)) < gaps] = np.nan
    return readings


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 0.5], [0.25, 1]], r"entry \(a, b\) is 0.5, but \(b, a\) is 0.25"),
        ([[1, 2], [2, 1]], "smallest eigenvalue is -1,"),
        ([[1, 0], [0, -3]], r"\(b, b\) is -3"),
        ([[0, 1], [1, 1]], "smallest eigenvalue is -0.618"),
        ([[1e8, 1.1], [1.1, 1e-8]], "smallest eigenvalue"),
        ([[0, 0], [0, 0]], "largest entry"),
    ],
)
def test_a_matrix_that_is_no_covariance_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        valid_matrix(np.array(matrix, dtype=float), "ab", "The matrix")


def test_a_singular_matrix_printed_to_seven_digits_is_accepted_with_a_warning():
    exact = random_matrix(0, 10, rank=3)
    assert valid_matrix(exact, "abcdefghij", "It") == pytest.approx(exact, abs=1e-15)
    with pytest.warns(GeoNetDesignWarning, match="set to 0"):
        repaired = valid_matrix(exact.round(7), "abcdefghij", "It")
    assert np.linalg.eigvalsh(repaired)[0] > -1e-14
    assert repaired == pytest.approx(exact, abs=1e-6)


def test_without_gaps_or_shrinkage_the_estimate_is_the_sample_covariance():
    readings = readings_of(0, 30, 5, gaps=0)
    assert shrunk_covariance(readings, 0).covariance == pytest.approx(np.cov(readings.T))


def test_with_gaps_it_shrinks_the_pairwise_correlations_of_pandas():
    frame = pd.DataFrame(readings_of(1, 400, 4, gaps=0.3))
    expected = (0.75 * frame.corr().to_numpy() + 0.25 * np.eye(4)) * np.outer(frame.std(), frame.std())
    assert shrunk_covariance(frame.to_numpy(), 0.25).covariance == pytest.approx(expected)


def test_estimated_shrinkage_helps_a_short_history_and_fades_with_a_long_one():
    truth, short = random_matrix(2, 20), readings_of(2, 15, 20, gaps=0.1)
    errors = [np.linalg.norm(shrunk_covariance(short, share).covariance - truth) for share in (None, 0)]
    assert errors[0] < errors[1]
    assert 0 < shrunk_covariance(readings_of(2, 5000, 20, gaps=0.1)).shrinkage < 0.01


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.integers(4, 20), st.floats(0, 0.9), st.sampled_from([None, 0.0]))
def test_any_pattern_of_gaps_gives_a_valid_covariance(seed, times, gaps, share):
    readings = readings_of(seed, times, 9, gaps)
    readings[:, 0] = 0.1
    covariance = shrunk_covariance(readings, share).covariance
    assert np.linalg.eigvalsh(covariance)[0] > -1e-10
    assert np.diag(covariance) == pytest.approx(np.nanvar(readings, axis=0, ddof=1))
