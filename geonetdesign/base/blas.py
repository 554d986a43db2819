"""In-place BLAS on row-major arrays.

SciPy's Python wrappers hold the GIL and NumPy lacks these routines, so these go through the
function pointers that SciPy exports for Cython.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from geonetdesign.base.arrays import Array

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _routine(name: str, arguments: int) -> Callable[..., None]:
    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    address = _capsule_pointer(capsule, _capsule_name(capsule))
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


_TRMM, _TRSM, _GEMM = _routine("dtrmm", 11), _routine("dtrsm", 11), _routine("dgemm", 13)
_POTRF, _TRTRI = _routine("dpotrf", 5), _routine("dtrtri", 6)
_CACHED_ROWS = 512
_SMALL_TRIANGLE = 64
_LOWER = np.tri(_CACHED_ROWS, dtype=bool)


def _integer(value: int) -> object:
    return ctypes.byref(ctypes.c_int(value))


def _real(value: float) -> object:
    return ctypes.byref(ctypes.c_double(value))


def _require_writable(out: Array, shape: tuple[int, int]) -> None:
    if not (
        out.shape == shape and out.dtype == np.float64 and out.flags.c_contiguous and out.flags.writeable
    ):
        raise ValueError(f"BLAS needs a writable row-major float64 array of shape {shape}, not {out.shape}.")


def cholesky(matrix: Array) -> Array:
    """Replace a symmetric matrix's lower triangle by its Cholesky factor. Raises LinAlgError if it has none."""
    matrix, failed = np.ascontiguousarray(matrix, dtype=np.float64), ctypes.c_int(0)
    _require_writable(matrix, (len(matrix), len(matrix)))
    if matrix.size:
        # LAPACK sees the transpose; its upper factor is our lower one.
        size = _integer(len(matrix))
        _POTRF(b"U", size, matrix.ctypes.data, size, ctypes.byref(failed))
        if failed.value:
            raise np.linalg.LinAlgError
    return matrix


def invert_lower(lower: Array, *, by_halves: bool = False) -> Array:
    """Replace what `cholesky` gave by the factor's inverse. Halves are twice as quick on some hundreds of rows."""
    _require_writable(lower, (len(lower), len(lower)))
    if lower.size:
        _invert(lower.ctypes.data, len(lower), len(lower), _SMALL_TRIANGLE if by_halves else len(lower))
    for start in range(0, len(lower), _CACHED_ROWS):
        rows = lower[start : start + _CACHED_ROWS]
        rows[:, start + len(rows) :] = 0.0
        rows[:, start : start + len(rows)] *= _LOWER[: len(rows), : len(rows)]
    return lower


def _invert(first: int, size: int, row_length: int, uncut: int) -> None:
    """The triangle that starts at the address `first`. [[A, 0], [B, C]] becomes [[A⁻¹, 0], [−C⁻¹BA⁻¹, C⁻¹]]."""
    stride = _integer(row_length)
    if size <= uncut:
        _TRTRI(b"U", b"N", _integer(size), first, stride, _integer(0))
        return
    half = size // 16 * 8
    corner, second = first + 8 * half * row_length, first + 8 * half * (row_length + 1)
    _invert(first, half, row_length, uncut)
    _invert(second, size - half, row_length, uncut)
    shape = _integer(half), _integer(size - half)
    _TRMM(b"L", b"U", b"N", b"N", *shape, _real(-1), first, stride, corner, stride)
    _TRMM(b"R", b"U", b"N", b"N", *shape, _real(1), second, stride, corner, stride)


def inverse_cholesky(matrix: Array) -> Array:
    """Replace a symmetric matrix by the inverse of its lower Cholesky factor. Raises LinAlgError if it has none."""
    return invert_lower(cholesky(matrix))


def multiply_rows(rows: Array, lower: Array, *, transposed: bool = False) -> Array:
    """Replace each row r by lower·r (or lower'·r), at half the cost of a full product."""
    return _on_rows(_TRMM, rows, lower, transposed)


def solve_rows(rows: Array, lower: Array, *, transposed: bool = False) -> Array:
    """The same with the inverse of `lower`, of which only the triangle is read."""
    return _on_rows(_TRSM, rows, lower, transposed)


def _on_rows(routine: Callable[..., None], rows: Array, lower: Array, transposed: bool) -> Array:
    lower = np.ascontiguousarray(lower, dtype=np.float64)
    _require_writable(rows, (len(rows), len(lower)))
    if rows.size:
        size, count = _integer(len(lower)), _integer(len(rows))
        operands = lower.ctypes.data, size, rows.ctypes.data, size
        routine(b"L", b"U", b"N" if transposed else b"T", b"N", size, count, _real(1), *operands)
    return rows


def quadratic_forms(rows: Array, symmetric: Array) -> Array:
    """r'·symmetric·r for each row r, from one triangle of the matrix."""
    halved = np.tril(symmetric)
    halved.flat[:: len(halved) + 1] /= 2
    lots = (rows[start : start + _CACHED_ROWS] for start in range(0, len(rows), _CACHED_ROWS))
    return 2 * np.concatenate([np.vecdot(multiply_rows(lot.copy(), halved), lot) for lot in lots])


def add_product(out: Array, left: Array, right: Array, factor: float = 1.0) -> Array:
    """out += factor · left · right', with no temporary."""
    left, right = np.ascontiguousarray(left, dtype=np.float64), np.ascontiguousarray(right, dtype=np.float64)
    _require_writable(out, (len(left), len(right)))
    if left.shape[1] != right.shape[1]:
        raise ValueError(f"Rows of {left.shape[1]} and {right.shape[1]} numbers cannot be multiplied.")
    if out.size and left.size:
        rows, columns, inner = _integer(len(left)), _integer(len(right)), _integer(left.shape[1])
        operands = (right.ctypes.data, inner, left.ctypes.data, inner)
        _GEMM(b"T", b"N", columns, rows, inner, _real(factor), *operands, _real(1), out.ctypes.data, columns)
    return out
