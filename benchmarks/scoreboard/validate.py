"""Every model on real data that it has not seen. The result is written into docs/validation.md."""

import re
from pathlib import Path

from benchmarks.scoreboard.cases import CASES, Case
from models import Fit, score
from models.core.reporting.figures import house_style, png
from models.core.workflow.spec import find_spec

DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "validation.md"
_COLUMNS = ("model", "data", "held out", "our CRPS", "baseline's", "best baseline", "coverage")
_TELLING = {"gstar": 1, "kriging": 1, "spatial_glmm": 2}  # which figure, if not the first


def _draw(fit: Fit, path: Path) -> None:
    """For the page on choosing a model."""
    figures = list(fit.plot().values())
    with house_style():
        path.write_bytes(png(figures[_TELLING.get(fit.spec.name, 0)], dpi=70))


def _rows(model: str, case: Case) -> list[dict[str, object]]:
    """One for each response."""
    fitted, held, options = case.split()
    fit = find_spec(model).fit(fitted, seed=1, **options)
    if case is next(own for own in reversed(CASES) if model in own.models):
        _draw(fit, DOCS / "pictures" / f"{model}.png")
    result, rows = score(fit, held), []
    scores, rules = result.scores(), result.baseline.split("; ")
    for response, rule in zip(scores.index.unique("response"), rules, strict=True):
        ours, theirs = (scores.loc[response, method] for method in ("model", "baseline"))
        rows.append(
            {
                "model": model,
                "data": case.data + f": {response.replace('_', ' ')}" * (len(rules) > 1),
                "held_out": case.held_out,
                "crps": ours["crps"],
                "baseline_crps": theirs["crps"],
                "baseline": rule.removesuffix(f" for {response}"),
                "coverage": ours["coverage"],
                "converged": fit.check().converged,
            }
        )
    return rows


def _line(row: dict) -> str:
    scores = [f"{row[name]:#.3g}".removesuffix(".") for name in ("crps", "baseline_crps")]
    if scores[0] != scores[1]:
        better = int(row["baseline_crps"] < row["crps"])
        scores[better] = f"**{scores[better]}**"
    model = f"`{row['model']}`" + ("" if row["converged"] else " (not converged)")
    cells = [
        model,
        row["data"],
        row["held_out"],
        *scores,
        row["baseline"],
        f"{row['coverage']:.0%}",
    ]
    return f"| {' | '.join(cells)} |\n"


def scoreboard() -> dict[str, object]:
    rows = [row for case in CASES for model in case.models for row in _rows(model, case)]
    table = f"| {' | '.join(_COLUMNS)} |\n|{'---|' * len(_COLUMNS)}\n{''.join(map(_line, rows))}"
    page = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(re.sub(r"(?m)(^\|.*\n)+", lambda _: table, page, count=1), encoding="utf-8")
    targets = {}
    for row in rows:
        name = f"{row['model']} on {row['data']}"
        targets[f"{name} converges"] = row["converged"]
        targets[f"{name} is no worse than its baseline"] = row["crps"] <= row["baseline_crps"]
        targets[f"{name} covers 88-98%"] = 0.88 <= row["coverage"] <= 0.98
    return {"rows": rows, "targets": targets}


PARTS = {"scoreboard": scoreboard}
