import pytest

from qapbb.kernels.blas_threads import single_threaded_blas


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """As in a solve. The threads of tests that call kernels directly would fight each other."""
    with single_threaded_blas():
        yield
