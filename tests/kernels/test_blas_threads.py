from tests.solving import python

OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
from qapbb.kernels.blas_threads import single_threaded_blas

def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

with ThreadPoolExecutor(1) as setter:
    setter.submit(threadpool_limits, 2).result()
first, second, other = single_threaded_blas(), single_threaded_blas(), ThreadPoolExecutor(1)
assert counts() == {2}
first.__enter__()
other.submit(second.__enter__).result()
with single_threaded_blas():
    assert counts() == {1}
first.__exit__(None, None, None)
assert other.submit(counts).result() == {1}
other.submit(second.__exit__, None, None, None).result()
assert counts() == {2}
"""


def test_the_limit_lasts_from_the_first_holder_to_the_last():
    assert python("-c", OVERLAP).wait() == 0
