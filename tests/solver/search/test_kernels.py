"""What a compiled loop may do with an array, against the same function in Python."""

from typing import NamedTuple

import numpy as np
import pytest

from geonetdesign.solver.scoring.kernel import entry, kernel


class Parts(NamedTuple):
    cube: np.ndarray
    flags: np.ndarray
    scale: float
    start: int


@kernel
def total(values):
    answer = 0.0
    for index in range(len(values)):
        answer += values[index]
    return answer


@entry
def summarise(parts, out):
    cube = parts.cube
    for row in range(cube.shape[1]):
        out[0, row] = total(cube[1, row][parts.start :]) + total(cube[0][row][:99]) * parts.scale
        out[1][row] = cube[1, row, 2] + total(cube[0, row][1:3]) + len(cube[0, row][cube.shape[2] :])
        parts.flags[row] = not parts.flags[row]
    return cube.shape[0] + len(cube[0])


@pytest.mark.parametrize("order", "CF")
def test_indices_slices_and_shapes_mean_what_they_do_in_numpy(order):
    cube, answers = np.random.default_rng(0).random((2, 3, 5)).copy(order), []
    for function in (summarise, summarise.function):
        flags, out = np.array([True, False, True]), np.zeros((2, 3))
        answers.append([function(Parts(cube, flags, 0.5, 2), out), *out.ravel(), *flags.astype(float)])
    assert answers[0] == pytest.approx(answers[1], rel=1e-14)
