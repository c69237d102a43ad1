"""Each case runs in processes of its own, on a cache of its own."""

import os
import subprocess
import sys
import threading

import pytest

DOUBLING = """
from models.core.ops.compilation import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_file_is_a_miss_and_is_written_again(tmp_path, suffix):
    (tmp_path / "doubling.py").write_text(DOUBLING)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def value_and_hits():
        command = [sys.executable, tmp_path / "doubling.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    value_and_hits()
    (damaged,) = tmp_path.rglob(f"*.{suffix}")
    damaged.write_bytes(b"")
    assert [value_and_hits(), value_and_hits()] == [["42", "0"], ["42", "1"]]


def test_one_form_is_compiled_by_one_at_a_time():

    from models.core.ops.kernel_cache import compiling

    entered = {"this form": threading.Event(), "another": threading.Event()}

    def enter(form):
        with compiling(form):
            entered[form].set()

    with compiling("this form"):
        for form in entered:
            threading.Thread(target=enter, args=(form,)).start()
        assert entered["another"].wait(60) and not entered["this form"].wait(0.3)
    assert entered["this form"].wait(60)


@pytest.mark.parametrize("line", ["from own.inner import half", "from .inner import half"])
def test_an_edit_to_an_imported_kernel_is_compiled_wherever_it_lives(tmp_path, line):
    start = "from models.core.ops.compilation import kernel\n"
    (package := tmp_path / "own").mkdir()
    outer = f"{start}{line}\n@kernel\ndef whole(): return 2 * half()\nprint(whole())"
    (package / "outer.py").write_text(outer)
    printed = []
    for half in ("1", "21"):
        (package / "inner.py").write_text(f"{start}@kernel\ndef half(): return {half}")
        command = [sys.executable, "-B", "-c", "import own.outer"]
        printed.append(subprocess.check_output(command, cwd=tmp_path, text=True).strip())
    assert printed == ["2", "42"]
