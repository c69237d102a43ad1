"""Tasks are `exec` of a few lines, so that workers need not import this module."""

import math
import os
import subprocess
import sys
import threading

import pytest

from data_prep import InputError
from models.core.runtime.executor import run_tasks


@pytest.fixture(params=["local", "dask"])
def scheduler(request):
    if request.param == "local":
        yield None
        return
    with local_cluster(2) as cluster:
        yield cluster.scheduler_address


def test_a_users_script_needs_no_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "from models.core.runtime.executor import run_tasks\n"
        "print(dict(run_tasks(abs, {'a': (-2,)})))"
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "{'a': 2}\n"


def test_a_failure_stops_no_other_task_and_a_death_loses_none(scheduler, tmp_path):
    results = dict(run_tasks(math.sqrt, {"a": (4,), "b": (-1,), "c": (9,)}, scheduler))
    assert isinstance(results.pop("b"), ValueError) and results == {"a": 2, "c": 3}

    marker = str(tmp_path / "died")
    dies_once = f"import os\nif not os.path.exists({marker!r}):\n os.mkdir({marker!r}); os._exit(1)"
    results = dict(run_tasks(exec, {"a": (dies_once, {}), "b": ("pass", {})}, scheduler))
    assert results == {"a": None, "b": None} and os.path.exists(marker)


def test_a_task_that_always_dies_is_given_up_alone():
    results = dict(run_tasks(exec, {"a": ("import os; os._exit(1)", {}), "b": ("pass", {})}))
    assert "died 3 times" in str(results["a"]) and results["b"] is None


def test_a_malformed_address_is_explained():
    with pytest.raises(InputError, match="cannot reach"):
        list(run_tasks(math.sqrt, {"a": (4,)}, "nonsense://"))


def local_cluster(workers, **settings):
    from distributed import LocalCluster

    address = {"host": "127.0.0.1", "dashboard_address": None}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **address, **settings)


def test_a_cluster_without_workers_is_explained(monkeypatch):
    monkeypatch.setenv("FIELDZOO_WORKER_WAIT", "0.1")
    with local_cluster(0) as cluster, pytest.raises(InputError, match="has no workers"):
        list(run_tasks(math.sqrt, {"a": (4,)}, cluster.scheduler_address))


def test_a_lost_scheduler_is_explained():
    with local_cluster(0) as cluster, pytest.raises(InputError, match="lost the Dask scheduler"):
        threading.Timer(3, cluster.close).start()
        list(run_tasks(math.sqrt, {"a": (4,)}, cluster.scheduler_address))


def test_a_worker_with_other_source_is_refused(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/__init__.py").write_text("")
    preload = f"import sys\nsys.path.insert(0, {str(tmp_path)!r})\nsys.modules.pop('models', None)"
    with (
        local_cluster(1, preload=[preload]) as cluster,
        pytest.raises(InputError, match="another version of fieldzoo"),
    ):
        list(run_tasks(math.sqrt, {"a": (4,)}, cluster.scheduler_address))


def test_a_task_that_cannot_be_pickled_is_an_error_and_not_a_hang():
    with pytest.raises(TypeError, match="pickle"):
        list(run_tasks(repr, {str(k): (math,) for k in range(8)}))
