import numpy as np
import pytest

from qapbb.kernels import blas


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

    M, values = np.zeros((5, 5), dtype), np.empty(5, dtype)
    blas.gram(1.0, B, 0.0, M)
    assert np.tril(B.T @ B) == pytest.approx(M, abs=1e-5)
    assert blas.eigh(M, values)
    assert (M.T * values) @ M == pytest.approx(B.T @ B, abs=1e-4)
