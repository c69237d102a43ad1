import os
import subprocess
import sys

PROGRAM = """
import re
import numba, numpy as np
from models.core.ops.compilation import kernel
from models.core.ops.self_contained import SELF_CONTAINED

@kernel
def long(x):
    total = 0.0
    for i in range(len(x)):
        for j in range(i):
            total += x[j] / x[i]
        for j in range(i, len(x)):
            total -= x[j] * x[i]
        total += (x * x - i).sum() + (x + i).max()
    return total

@kernel
def short(x):
    return long(x) + 1

@numba.cfunc("f8(f8)", cache=True, **SELF_CONTAINED)
def callback(x):
    return short(np.full(1, x))

if not callback.cache_hits:
    assert not re.search(r"define .*@_ZN8__main__\\d+long_", callback.inspect_llvm()), "copied"
print(callback.ctypes(0.0), callback.cache_hits, len(long.stats.cache_hits))
"""


def test_a_long_kernel_is_not_copied_and_a_cached_caller_finds_it_or_compiles_it(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def value_and_hits():
        command = [sys.executable, tmp_path / "program.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert [value_and_hits(), value_and_hits()] == [["1.0", "0", "0"], ["1.0", "1", "1"]]
    for path in list(tmp_path.rglob("*.long_*")):
        path.unlink()
    assert value_and_hits() == ["1.0", "1", "0"]
