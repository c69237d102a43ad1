"""What a model's priors expect of the data, before anything is fitted."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from models.core.contract.problem import Problem
from models.core.workflow.own_draws import origin_of

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

_LEVELS = np.linspace(0.005, 0.995, 100)


@dataclass(frozen=True, eq=False)
class PriorCheck:
    """`simulated` is (data set, observation, response). A notebook shows the table and the plot."""

    problem: Problem
    simulated: np.ndarray

    def priors(self) -> pd.DataFrame:
        """Each prior as `priors=` would take it, with its unit."""
        units = self.problem.units()
        rows = {name: (str(own), units.get(name, "")) for name, own in self.problem.priors.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "unit"])

    def plot(self) -> "Figure":
        """The data's distribution among those of the simulations."""
        from models.core.reporting.figures import ACCENT, INK, house_style, panels

        names = self.problem.schema.responses
        observed = self.problem.response.reshape(-1, len(names))
        with house_style():
            figure, (axes,) = panels(1, len(names), 2.6, sharey=True)
            for k, (panel, name) in enumerate(zip(axes, names, strict=True)):
                seen = np.isfinite(observed[:, k])
                ours = np.quantile(observed[seen, k], _LEVELS)
                finite = np.nan_to_num(self.simulated[:, seen, k], posinf=1e300, neginf=-1e300)
                theirs = np.quantile(finite, _LEVELS, axis=1)
                # Weak priors reach far, so the axis is cut at a few times the data's own range.
                reach = 3 * (np.ptp(ours) or 1.0)
                low = max(min(theirs.min(), ours[0]) - 0.01 * reach, ours[0] - reach)
                high = min(max(theirs.max(), ours[-1]), ours[-1] + reach)
                lines = panel.plot(theirs.clip(low - reach, high + reach), _LEVELS, color=INK)
                for line in lines:
                    line.set(alpha=0.3, linewidth=0.8)
                lines[0].set_label("data sets from the priors")
                panel.plot(ours, _LEVELS, color=ACCENT, linewidth=2, label="the data")
                panel.set(xlabel=self.problem.schema.columns[name], xlim=(low, high))
            axes[0].set_ylabel("share of values below")
            axes[-1].legend(loc="lower right", frameon=True)
        return figure

    def _ipython_display_(self) -> None:
        from IPython.display import Image, display

        from models.core.reporting.figures import png

        with pd.option_context("display.max_colwidth", 90):
            display(self.priors(), Image(png(self.plot(), dpi=70)))


def check_priors(model: "pm.Model", *, draws: int = 30, seed: int = 0) -> PriorCheck:
    """Simulate whole data sets from the priors of a model that `build` gave.

    The data should look like one of them. What you have added to the model is left out.
    """
    from models.core.sampling.building import double_precision, model_of
    from models.core.sampling.prior_groups import simulated_responses

    spec, problem = origin_of(model)
    posterior = spec.part("posterior").Posterior(problem)
    with double_precision():
        simulated = simulated_responses(model_of(spec, problem), posterior, draws, seed)
    return PriorCheck(problem, simulated)
