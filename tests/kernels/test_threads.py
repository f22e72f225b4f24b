from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numba
import pytest

from bemcap.kernels.threads import _blas, in_parallel, serial_blas


@pytest.mark.parametrize("first_out", [0, 1])
def test_overlapping_threads_hold_blas_until_the_last_leaves(first_out):
    blas = _blas().select(user_api="blas")  # not one that another test has loaded since
    if not blas.lib_controllers:
        pytest.skip("this BLAS cannot be limited")

    def counts():
        return {pool["num_threads"] for pool in blas.info()}

    def elsewhere(action):  # so that no living thread owns the limit
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(action).result()

    with ExitStack() as stack:
        stack.callback(elsewhere, elsewhere(lambda: blas.limit(limits=2)).restore_original_limits)
        before = counts()
        users = [(stack.enter_context(ThreadPoolExecutor(1)), ExitStack()) for _ in range(2)]
        for thread, held in users:
            thread.submit(held.enter_context, serial_blas()).result()
        (thread, held), (last_thread, last_held) = users[first_out], users[1 - first_out]
        thread.submit(held.close).result()
        meanwhile = last_thread.submit(counts).result()
        last_thread.submit(last_held.close).result()
        assert (meanwhile, counts()) == ({1}, before)


def test_nested_work_keeps_its_order_counts_its_steps_and_passes_on_an_error(monkeypatch):
    monkeypatch.setattr(numba, "get_num_threads", lambda: 3)
    steps = []
    table = in_parallel(lambda i: in_parallel(lambda j: i * j, range(9)), range(40), steps.append)
    assert table == [[i * j for j in range(9)] for i in range(40)]
    assert sum(steps) == 40
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda i: 1 / (i - 17), range(40))
