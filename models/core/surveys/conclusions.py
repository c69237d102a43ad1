"""What a fit says, in words."""

import numpy as np

from models.core.reporting.wording import Effect, Wording, of_draws


def survey_conclusions(say: Wording) -> list[str]:
    """Those that the forecasters of counts share."""
    said = say.coefficients(Effect("the rate of counts", multiplies=True), "effect")
    if say.has("site_sd"):
        said.append(f"Sites differ lastingly by a typical factor of {_factor(say, 'site_sd')}.")
    if say.has("site_drift_sd"):
        said.append(f"Each site also drifts, with an sd of {say.number('site_drift_sd')} a step.")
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


def _factor(say: Wording, name: str) -> str:
    return of_draws(np.exp(say.fit.samples(name)))
