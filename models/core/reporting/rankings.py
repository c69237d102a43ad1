"""A comparison of fits, criterion by criterion: for the terminal, and as a report."""

from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd

from models.core.reporting.tables import format_table
from models.core.reporting.wording import listed

NOT_RANKED = "These fits are not ranked: no in-sample criterion holds for all of them. Use --cv."


class Ranking(NamedTuple):
    title: str
    meaning: str
    totals: tuple[str, ...]  # its columns, besides those that end in its name


RANKINGS = {
    "cv": Ranking(
        "Cross-validation",
        "Each fit was made again without some rows, and predicted them. The rank is by CRPS.",
        (),
    ),
    "loo": Ranking(
        "PSIS-LOO (higher is better)",
        "How well each value is predicted from all the others. With a field, that is interpolation "
        "between near neighbours, and says little of forecasts or of new regions.",
        ("elpd_loo", "se_loo", "p_loo", "high_k"),
    ),
    "waic": Ranking(
        "WAIC",
        "Much the same as LOO, on the scale of a deviance. Lower is better.",
        ("waic", "p_waic"),
    ),
    "dic": Ranking(
        "DIC", "The joint fit, less a charge for each effective parameter.", ("dic", "p_dic")
    ),
    "loss": Ranking(
        "Posterior predictive loss",
        "Squared misfit G and predictive variance P. It rewards narrow intervals, right or wrong.",
        ("G", "P", "D"),
    ),
}


def columns_of(criterion: str, table: pd.DataFrame) -> list[str]:
    """Those of a comparison that belong to one criterion."""
    own = RANKINGS[criterion].totals
    return [c for c in table if c.partition("[")[0] in own or c.endswith(f"_{criterion}")]


def ranked_blocks(table: pd.DataFrame) -> dict[Ranking, pd.DataFrame]:
    """A short table for each criterion that ranks all the fits, the most trustworthy first."""
    blocks = {}
    for criterion, ranking in RANKINGS.items():
        if f"rank_{criterion}" in table and table[f"rank_{criterion}"].notna().all():
            names = [name for name in columns_of(criterion, table) if name != "se_loo"]
            short = {n: n.removesuffix(f"_{criterion}") for n in names if n not in ranking.totals}
            blocks[ranking] = table[names].rename(columns=short).sort_values("rank")
    return blocks


def _shortfalls(block: pd.DataFrame) -> pd.DataFrame:
    block = block.rename(columns=lambda name: name.replace("delta_crps", "delta"))
    block = block.reindex(columns=["delta", "se_delta", "tie"])
    return block.assign(tie=block["tie"].fillna(block["delta"] <= 2 * block["se_delta"]))


def _verdict(ranking: Ranking, block: pd.DataFrame) -> str:
    is_tie = _shortfalls(block)["tie"].iloc[1:].astype(bool)
    verdict = f"By {ranking.title.partition(' (')[0]}, {block.index[0]} is best"
    if ties := is_tie.index[is_tie].tolist():
        return f"{verdict}, but its lead over {listed(ties)} is within noise."
    return f"{verdict}, by a clear margin."


def write_comparison(
    path: str | PathLike[str],
    table: pd.DataFrame,
    cautions: list[str],
    fits: dict[str, dict[str, str]],
) -> None:
    """`fits` has facts about each."""
    from models.core.reporting.figures import INK, house_style, panels
    from models.core.reporting.pages import encoded, write_page

    blocks, figures = ranked_blocks(table), {}
    if blocks:
        with house_style():
            figure, (axes,) = panels(1, len(blocks), 1.0 + 0.3 * len(table), sharey=True)
            for panel, (ranking, block) in zip(axes, blocks.items(), strict=True):
                own, heights = _shortfalls(block).loc[table.index], -np.arange(len(table))
                errors = 2 * own["se_delta"].fillna(0)
                panel.errorbar(own["delta"], heights, xerr=errors, fmt="o", color=INK)
                panel.axvline(0, color="0.6", linewidth=0.8)
                panel.set_yticks(heights, map(str, table.index))
                panel.set(title=ranking.title.partition(" (")[0], ylim=(0.5 - len(table), 0.5))
            figures = encoded({"Shortfall from the best fit, with two standard errors": figure})
    write_page(
        path,
        "comparison.html",
        title=f"A comparison of {len(table)} fits",
        verdict=_verdict(*next(iter(blocks.items()))) if blocks else NOT_RANKED,
        converged=table["converged"].all(),
        cautions=cautions,
        figures=figures,
        rankings=[(r, format_table(block).reset_index()) for r, block in blocks.items()],
        fits=fits,
    )
