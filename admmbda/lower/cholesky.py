"""LAPACK's Cholesky factorisation, in place. Unlike SciPy's wrapper, it lets other threads run."""

import ctypes

from numba.extending import get_cython_function_address
from scipy.linalg.lapack import dpotrs

from admmbda.arrays import Floats, Table

_INT = ctypes.POINTER(ctypes.c_int)
_DPOTRF = ctypes.CFUNCTYPE(None, ctypes.c_char_p, _INT, ctypes.c_void_p, _INT, _INT)(
    get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")
)


def factorise(matrix: Table, size: int | None = None) -> bool:
    """Overwrite the upper triangle of matrix[:size, :size] with the R for which RᵀR is that part.

    False if rounding leaves it indefinite. The part below the diagonal stays as it is.
    """
    assert matrix.flags.c_contiguous and matrix.dtype == float
    order, failure = ctypes.c_int(len(matrix) if size is None else size), ctypes.c_int()
    # To Fortran, a row-major upper triangle is a lower one.
    _DPOTRF(b"L", order, matrix.ctypes.data, ctypes.c_int(max(matrix.shape[1], 1)), failure)
    return failure.value == 0


def back_solve(factor: Table, right: Floats) -> Floats:
    """The u with RᵀRu = right."""
    return dpotrs(factor.T, right, lower=True)[0]
