import dataclasses

import numpy as np

from models.core.counts.survey import EXAMPLE_OPTIONS, PAPER_ROWS, simulate_survey
from models.core.workflow.spec import Simulation

_SHARED_RATE = 0.06


def simulate(seed: int | None = None, *, rows: int = PAPER_ROWS) -> Simulation:
    """Two species at the size of the publication's survey, each about 75% zeros."""
    rng = np.random.default_rng(seed)
    survey = simulate_survey(rng, rows)
    own = rng.poisson(np.exp(survey.log_rate)) * (rng.random((rows, 2)) >= survey.p_zero)
    shared = rng.poisson(_SHARED_RATE * survey.table["exposure"])
    data = survey.table.assign(a=own[:, 0] + shared, b=own[:, 1] + shared)
    return Simulation(
        data, survey.truth | {"shared_intercept": np.log(_SHARED_RATE)}, survey.options
    )


def example() -> Simulation:
    return dataclasses.replace(simulate(0, rows=200), options=EXAMPLE_OPTIONS)
