"""What a fit says, in words."""

import numpy as np

from models.core.reporting.wording import Effect, Wording, of_draws
from models.core.seasons.reporting import season_sentences


def survey_conclusions(say: Wording) -> list[str]:
    """Those that the forecasters of counts share."""
    effect = Effect("the rate of counts", multiplies=True)
    said = say.coefficients(effect, "effect") + season_sentences(say, effect)
    # Under the crowded link a state's change is worth less, the fuller the site.
    stretch = say.problem.stretch
    sites = "At the usual counts, sites" if say.problem.site_link else "Sites"
    if say.has("site_sd"):
        factor = of_draws(np.exp(say.samples("site_sd") / stretch))
        said.append(f"{sites} differ lastingly by a typical factor of {factor}.")
    if say.has("site_drift_sd"):
        sd = of_draws(say.samples("site_drift_sd") / stretch)
        said.append(f"Each site's log rate also drifts, with an sd of {sd} a step.")
    return said


def next_step(say: Wording) -> str:
    """The level of the whole map when the counts end, and a step later."""
    levels = say.tables()["intensity"].groupby("time")["median"].mean()
    last = int(say.problem.steps(say.problem.observed).max())
    now, later = levels.iloc[last : last + 2]
    return (
        f"Averaged over the map, the median rate is {now:.3g} at the last count, and is forecast "
        f"to be {later:.3g} a step later."
    )
