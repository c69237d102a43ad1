"""The seasons in words and in a figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from models.core.contract.draws import Draws
from models.core.reporting.figures import band, panels
from models.core.reporting.wording import Effect, Wording, of_draws
from models.core.results.summaries import describe_draws
from models.core.seasons.problem import SeasonalProblem


def _by_cycle[P: SeasonalProblem](fit: Draws[P]) -> dict[str, pd.DataFrame]:
    """By each cycle's name, its draws with a column for each mark."""
    if not (problem := fit.problem).seasons:
        return {}
    draws = pd.DataFrame(fit.samples("season"), columns=list(problem.coords["phase"]))
    pairs = zip(problem.seasons.cycles, problem.season_marks, strict=True)
    return {cycle.name(problem.schema.time_axis): draws[marks.index] for cycle, marks in pairs}


def season_sentences[P: SeasonalProblem](say: Wording[P], effect: Effect) -> list[str]:
    said = []
    for name, draws in _by_cycle(say.fit).items():
        high, low = draws.mean().idxmax(), draws.mean().idxmin()
        if high == low:
            continue
        rise = (draws[high] - draws[low]).to_numpy()
        size = f"a factor of {of_draws(np.exp(rise))}" if effect.multiplies else of_draws(rise)
        said.append(
            f"All sites follow {name}: near {high}, {effect.target} is higher than near {low} "
            f"by {size}."
        )
    return said


def season_figures[P: SeasonalProblem](fit: Draws[P], unit: str) -> dict[str, Figure]:
    if not (cycles := _by_cycle(fit)):
        return {}
    figure, (axes,) = panels(1, len(cycles), 2.8)
    for panel, (name, draws) in zip(axes, cycles.items(), strict=True):
        band(panel, np.arange(draws.shape[1]), describe_draws(draws.to_numpy()))
        panel.set_xticks(np.arange(draws.shape[1]), draws.columns, rotation=45 * (len(cycles) > 1))
        panel.set(xlabel=name, ylabel=f"{unit}, about its mean")
    return {"The cycle that all sites share, with its 95% band": figure}
