"""The scores of held-out rows, beside those of a baseline."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from models.core.reporting.tables import format_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """`rows` scores each held-out value, by the model and by the baseline."""

    scheme: str
    rows: pd.DataFrame
    baseline: str = ""  # in words

    def __repr__(self) -> str:
        return "\n".join([self.method, format_table(self.scores()).to_string(), *self.verdicts()])

    def _repr_html_(self) -> str:
        about = " ".join([self.method, *self.verdicts()])
        table = format_table(self.scores()).to_html(border=0)
        return f'<div class="tex2jax_ignore"><p>{escape(about)}</p>{table}</div>'

    def scores(self) -> pd.DataFrame:
        """Pooled over the folds. Lower is better, except that coverage should be 95%."""
        means = self.rows.groupby(["response", "method"])[
            ["squared_error", "crps", "log_score", "coverage"]
        ].mean()
        return means.assign(squared_error=np.sqrt(means["squared_error"])).rename(
            columns={"squared_error": "rmse"}
        )

    @property
    def method(self) -> str:
        folds = self.rows["fold"].nunique()
        how = f", in {folds} folds of {self.scheme}" if folds > 1 else ""
        held = f"{self.rows['row'].nunique():,} rows were held out{how}."
        return f"{held} The best rule of thumb on them is {self.baseline}."

    def verdicts(self) -> list[str]:
        """A sentence for each response, and one more if a fit had not converged."""
        said = []
        for response, own in self.scores().groupby("response"):
            model, baseline = (own.loc[response].loc[name] for name in ("model", "baseline"))
            gain = 1 - model["crps"] / max(baseline["crps"], 1e-300)
            outcome = f"{abs(gain):.0%} {'better' if gain > 0 else 'worse'} than"
            outcome = outcome if abs(gain) >= 0.005 else "the same as"
            said.append(
                f"For {response}, the model's CRPS is {outcome} the rule of thumb's, and its 95% "
                f"intervals cover {model['coverage']:.0%}."
            )
        if not self.rows["converged"].all():
            said.append("A fit behind these scores had not converged, so they are rough.")
        return said

    def plot(self) -> "Figure":
        """Histograms of the PIT, which are flat for honest intervals."""
        from models.core.reporting.figures import ACCENT, INK, house_style, panels

        groups = self.rows.groupby(["response", "method"])
        with house_style():
            figure, axes = panels(len(groups) // 2, 2, 1.2 * len(groups), sharey=True)
            for panel, (names, own) in zip(axes.flat, groups, strict=True):
                panel.hist(own["pit"], np.linspace(0, 1, 11), density=True, color=INK)
                panel.axhline(1, color=ACCENT)
                panel.set(title=": ".join(names), xlabel="predictive quantile")
        return figure
