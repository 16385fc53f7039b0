from pathlib import Path

import numpy as np
import pytest

from qapbb.kernels import blas
from tests.solving import python

NUMPYS_BLAS = list(Path(np.__file__).parents[1].glob("numpy.libs/libscipy_openblas64_*"))

WITH_64_BIT_INTEGERS = """
import ctypes, sys
import numba.extending, numpy as np, pytest

library = ctypes.CDLL(sys.argv[1])
numba.extending.get_cython_function_address = lambda module, name: ctypes.cast(
    library[f"scipy_{name}_64_"], ctypes.c_void_p
).value
from qapbb.kernels import blas
from tests.kernels.test_blas import test_routines_match_numpy_on_blocks

test_routines_match_numpy_on_blocks(np.float64)
invert, S = numba.njit(lambda S: blas.invert(S)), 4 * np.eye(3)
assert invert(S) and S == pytest.approx(np.eye(3) / 4) and not invert(-S)
"""


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_routines_match_numpy_on_blocks(dtype):
    A, B, out = np.random.default_rng(0).normal(size=(3, 7, 7)).astype(dtype)
    A, B, out = A[:3, :4], B[:4, :5], out[:3, :5]
    for routine, left, right in [
        (blas.multiply, A, B),
        (blas.multiply_tn, A.T.copy(), B),
        (blas.multiply_nt, A, B.T.copy()),
    ]:
        expected = 2 * A @ B - out
        routine(2.0, left, right, -1.0, out)
        assert out == pytest.approx(expected, abs=1e-5)

    M, values = np.tril(B.T @ B), np.empty(5, dtype)
    assert blas.eigh(M, values)
    assert (M.T * values) @ M == pytest.approx(B.T @ B, abs=1e-4)


@pytest.mark.skipif(not NUMPYS_BLAS, reason="needs the 64-bit OpenBLAS of NumPy's wheel")
def test_a_library_with_64_bit_integers_serves_too():
    assert python("-c", WITH_64_BIT_INTEGERS, NUMPYS_BLAS[0]).wait() == 0
