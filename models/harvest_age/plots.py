"""The population's ages beside the harvest's, and the ratio of the harvest rates."""

from typing import cast

import numpy as np
from matplotlib.figure import Figure

from models.core.reporting.figures import ACCENT, INK, band, panels
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit
from models.harvest_age.posterior import Posterior
from models.harvest_age.problem import HarvestProblem

_MOST_GROUPS, _MOST_TICKS = 8, 12


def figures(fit: Fit[HarvestProblem]) -> dict[str, Figure]:
    problem, groups = fit.problem, fit.problem.groups[:_MOST_GROUPS]
    figure, axes = panels(len(groups), 3, 0.4 + 2.4 * len(groups))
    every = np.arange(len(problem.groups))
    harvest = np.array(
        fit.map_draws(lambda draw, _: cast(Posterior, fit.posterior).shares(draw, every, 0.0))
    )
    for g, (ratio, population, catch) in enumerate(axes):
        draws = fit.samples("harvest_ratio")[:, g]
        ratio.hist(draws, 50, range=(0, np.quantile(draws, 0.995)), color=INK)
        ratio.set(title=groups[g], xlabel="juvenile / adult harvest rate", yticks=[])
        band(population, problem.ages, describe_draws(fit.samples("age_share")[:, g]))
        population.set(xlabel="age", ylabel="share of the population")
        counts = problem.counts[problem.samples.get_level_values("group") == g]
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        catch.plot(problem.ages, shares.T, ".", color=ACCENT, alpha=0.6)
        band(catch, problem.ages, describe_draws(harvest[:, g]))
        catch.set(xlabel="age", ylabel="share of the harvest")
        if problem.classes <= _MOST_TICKS:
            for panel in (population, catch):
                panel.set_xticks(problem.ages, problem.class_names)
    return {"The harvest ratio, the stable ages, and the harvest's ages with a dot a year": figure}
