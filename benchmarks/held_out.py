"""Cross-validation from end to end, on a model's smallest example."""

import warnings
from collections.abc import Callable
from typing import Any

from benchmarks.measuring import RESULTS, as_rows
from models import cross_validate
from models.core.workflow.spec import Simulation, find_spec


def cross_validation(name: str, case: Callable[[], Simulation] | None = None) -> dict[str, Any]:
    """`case` replaces an example with too few independent values to judge coverage by."""
    spec = find_spec(name)
    made = (case or spec.example)()
    fit = spec.fit(made.data, seed=1, progress=False, chains=2, draws=250, **made.options)
    fit.save(RESULTS / f"example_{name}" / "fit.nc", overwrite=True)
    with warnings.catch_warnings(action="ignore"):  # such short chains seldom pass the checks
        result = cross_validate(fit, folds=4 if spec.folds in ("sites", "blocks") else 2)
    scores = result.scores()
    coverage = scores.xs("model", level="method")["coverage"]
    return {
        "scheme": result.scheme,
        "values": len(result.rows) // 2,
        "scores": as_rows(scores),
        "targets": {"intervals cover 85% or more": coverage.min() >= 0.85},
    }
