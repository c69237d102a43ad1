"""The timed jobs as the table of docs/speed.md, and beside their targets."""

import json
import re
from pathlib import Path
from statistics import geometric_mean

from benchmarks.commands.jobs import JOBS
from benchmarks.measuring import RESULTS

_PAGE = Path(__file__).parents[2] / "docs" / "speed.md"
_COLUMNS = ("job", "first run", "NUTS", "peak memory", "Laplace", "peer", "NUTS / peer")


def _timing(figures: dict, run: str) -> str:
    if run not in figures["ours"]:
        return ""
    seconds, ratio = figures["ours"][run]["seconds"], figures["times_faster_than_release"][run]
    return f"{_rounded(seconds)} s ({ratio:.1f})"


def _rounded(number: float) -> str:
    return f"{number:.{0 if number >= 10 else 1}f}"


def _cells(name: str, figures: dict) -> list[str]:
    nuts = figures["ours"]["second"]
    peers = {peer: own for peer, own in figures["peers"].items() if not isinstance(own, str)}
    return [
        f"`{JOBS[name].model}`, {JOBS[name].title}",
        _timing(figures, "first"),
        _timing(figures, "second"),
        f"{nuts['peak_gb']:.2f} GB",
        _timing(figures, "laplace"),
        "; ".join(f"{peer} {_rounded(seconds)} s" for peer, seconds in peers.items()),
        "; ".join(_rounded(nuts["seconds"] / seconds) for seconds in peers.values()),
    ]


def _targets(jobs: dict[str, dict], mean: float) -> dict[str, bool]:
    targets = {"second runs are 2.5 times faster than the release's": mean >= 2.5}
    for name, figures in jobs.items():
        faster = figures["times_faster_than_release"]
        targets[f"{name} converges"] = all(run["converged"] for run in figures["ours"].values())
        targets[f"{name} is 1.5 times faster"] = faster["second"] >= 1.5
        if "first" in faster:
            targets[f"{name}'s first run is twice as fast"] = faster["first"] >= 2
        if name in ("sites_5000", "demo"):
            targets[f"{name} is 8 times faster by Laplace"] = faster["laplace"] >= 8
    targets["the finches fit in 1 GB"] = jobs["finch"]["ours"]["second"]["peak_gb"] <= 1
    if not isinstance(spbayes := jobs["meuse"]["peers"]["spBayes"], str):
        laplace = jobs["meuse"]["ours"]["laplace"]["seconds"]
        targets["meuse by Laplace takes at most twice spBayes' time"] = laplace <= 2 * spbayes
    return targets


def table() -> dict[str, object]:
    """From what the other parts last left in results/."""
    paths = {name: RESULTS / f"bench_commands_{name}.json" for name in JOBS}
    jobs = {name: json.loads(path.read_text()) for name, path in paths.items()}
    rows = [_COLUMNS, ["---"] * len(_COLUMNS), *(_cells(*job) for job in jobs.items())]
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    page = _PAGE.read_text(encoding="utf-8")
    _PAGE.write_text(re.sub(r"(?m)(^\|.*\n)+", lambda _: text, page, count=1), encoding="utf-8")
    mean = geometric_mean(job["times_faster_than_release"]["second"] for job in jobs.values())
    return {"times_faster_than_release": mean, "targets": _targets(jobs, mean)}
