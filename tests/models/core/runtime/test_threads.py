import platform
import subprocess
import sys

import pytest

FILL_AND_FREE = """
import numpy as np
from models.core.runtime.threads import thread_map

def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) * 4096 / 2**20

before = megabytes()
thread_map(lambda _: len([np.ones(2**20) for _ in range(50)]), range(4))
print(megabytes() - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is told to keep memory")
def test_threads_give_back_the_400_megabytes_that_each_has_freed():
    assert float(subprocess.check_output([sys.executable, "-c", FILL_AND_FREE])) < 50
