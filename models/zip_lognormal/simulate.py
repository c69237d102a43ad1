import dataclasses

import numpy as np

from models.core.counts.survey import EXAMPLE_OPTIONS, PAPER_ROWS, simulate_survey
from models.core.workflow.spec import Simulation

_SD, _CORRELATION = np.array([0.7, 0.9]), 0.6


def simulate(seed: int | None = None, *, rows: int = PAPER_ROWS) -> Simulation:
    """Two species at the size of the publication's survey, each about 75% zeros."""
    rng = np.random.default_rng(seed)
    survey = simulate_survey(rng, rows)
    errors = _SD * rng.multivariate_normal([0, 0], [[1, _CORRELATION], [_CORRELATION, 1]], rows)
    counts = rng.poisson(np.exp(survey.log_rate + errors)) * (
        rng.random((rows, 2)) >= survey.p_zero
    )
    truth = survey.truth | {"error_sd": _SD, "correlation": np.array([_CORRELATION])}
    return Simulation(survey.table.assign(a=counts[:, 0], b=counts[:, 1]), truth, survey.options)


def example() -> Simulation:
    return dataclasses.replace(simulate(0, rows=200), options=EXAMPLE_OPTIONS)
