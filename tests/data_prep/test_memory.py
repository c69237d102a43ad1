"""The memory limit under the control groups and job schedulers that users run in."""

import pytest

from data_prep import limits

MB = 2**20


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE", "CPUS_PER_TASK"):
        monkeypatch.delenv(f"SLURM_{name}", raising=False)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 64 * MB}),
        ("0::/job/step", {"job/memory.max": 64 * MB, "job/step/memory.max": "max"}),
        ("5:cpu:/a\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 64 * MB}),
        (
            "4:memory:/slurm/job/task\n0::/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/job/memory.limit_in_bytes": 64 * MB,
                "memory/slurm/other/memory.limit_in_bytes": MB,
            },
        ),
    ],
)
def test_the_tightest_group_above_the_process_counts(membership, files, tmp_path):
    for name, content in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert limits.usable_memory() == 64 * MB


def test_a_slurm_job_has_its_allocation(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # --mem=0 is the whole node
    assert limits.usable_memory() > 500 * MB
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "30")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert limits.usable_memory() == 120 * MB
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert limits.usable_memory() == 100 * MB
