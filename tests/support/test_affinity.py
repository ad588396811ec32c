import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from meshreel.support.affinity import on_one_core


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux pins threads")
def test_new_threads_share_one_core_until_the_block_ends():
    before = os.sched_getaffinity(0)
    with on_one_core(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(os.sched_getaffinity, 0).result() == os.sched_getaffinity(0)
        assert len(os.sched_getaffinity(0)) == 1
    assert os.sched_getaffinity(0) == before
