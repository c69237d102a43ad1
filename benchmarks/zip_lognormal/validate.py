from functools import partial
from typing import Any

from benchmarks import counts
from benchmarks.calibration.replicates import Design
from models import zip_lognormal


def simulation() -> dict[str, Any]:
    return counts.recovery(zip_lognormal)


def suisun() -> dict[str, Any]:
    """Run zip_bivariate's first, so that its fits are in the comparison."""
    figures = counts.suisun_fit("lognormal", zip_lognormal)
    targets = {"converged": figures["converged"]}
    return figures | {"comparison": counts.suisun_comparison(), "targets": targets}


def held_out() -> dict[str, Any]:
    return counts.suisun_held_out(zip_lognormal)


PARTS = {part.__name__: part for part in (simulation, suisun, held_out)}
CALIBRATION = Design(partial(counts.few_rows, "zip_lognormal"))
SWEEP = [{"zero_inflation": False, "zero_formula": "~ 1"}]
