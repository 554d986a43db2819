"""A deferred loop and its stand-in give the same bits, so nothing depends on which of them ran."""

import runpy

import numpy as np
import pytest

from geonetdesign.model import kernels
from geonetdesign.readers.rasters.coverage import covered_cells


def assert_same_effect(loop, *arguments):
    copies = [
        [np.copy(each) if isinstance(each, np.ndarray) else each for each in arguments] for _ in range(2)
    ]
    answers = loop.stand_in(*copies[0]), loop.machine_code(*copies[1])
    for first, second in [answers, *zip(*copies, strict=True)]:
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(("axes", "diameter"), [(2, 0.0), (3, 0.0), (3, 1.8), (3, 5.0), (3, 50.0)])
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (1, 1), (70, 131), (2, 9000)])
def test_distances(axes, diameter, shape):
    rng = np.random.default_rng(shape)
    points, columns = rng.random((shape[0], axes)), rng.random((axes, shape[1]))
    assert_same_effect(kernels.fill_distances, points, columns, 0.1, diameter, 0.7, np.zeros(shape))


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("terms", [1, 2, 6])
def test_exponential_forms(terms, squared):
    rng = np.random.default_rng(terms)
    t = np.append(np.exp(rng.uniform(-20, 7, 9001)), [0.0, 230.0, 1e300, np.inf])
    polynomial = np.append(rng.normal(size=terms), np.zeros(kernels.POLYNOMIAL_TERMS - terms))
    with np.errstate(over="ignore"):
        assert_same_effect(kernels.apply_exponential_form, t, polynomial, squared, 0.3)
        assert_same_effect(kernels.add_exponential_form, t, 0.37, polynomial, squared, rng.random(len(t)))


@pytest.mark.slow
@pytest.mark.parametrize("on_the_lines", [False, True])
def test_covered_cells(on_the_lines):
    rng = np.random.default_rng(0)
    for side in (0.25, 0.5, 1.0, 50.0, *rng.uniform(0.1, 3, 30)):
        turns = np.exp(1j * np.sort(rng.uniform(0, 2 * np.pi, 30))) * rng.uniform(2, 9, 30)
        shell = np.column_stack([turns.real, turns.imag])[[*range(30), 0]] + rng.choice([0, 12])
        rings = np.vstack([shell[:5], shell, shell.mean(axis=0) + (shell - shell.mean(axis=0)) / 5])
        rings = rings.round() if on_the_lines else rings
        assert_same_effect(covered_cells, rings, np.array([5, 36, 67]), np.array([1.0, -1.0]), float(side))


def test_a_loop_is_compiled_once_the_work_adds_up_and_follows_its_helpers(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from geonetdesign.base.compiled import _PATIENCE, deferred, inlined\n"
        "@inlined\ndef scaled(x):\n    return FACTOR * x\n"
        "@deferred(lambda x: 0.4 * _PATIENCE, lambda x: 'stand-in')\ndef loop(x):\n    return scaled(x)\n"
    )
    for factor in (2, 3):
        loop = runpy.run_path(str(tmp_path / "loop.py"), {"FACTOR": factor}, run_name=f"loop{factor}")["loop"]
        assert [loop(5) for _ in range(4)] == ["stand-in", "stand-in", 5 * factor, 5 * factor]
