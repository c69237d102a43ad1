from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import harvest_age
from models.core.workflow.spec import Simulation
from models.harvest_age.equations import log_catch, stable_ages

_NAMES = ["selectivity", "p_adult", "alpha", "beta", "year_sd"]


def _case(factor: int) -> Simulation:
    return Simulation(harvest_age.simulate(1, years=5 * factor).data, {})


def _plain(factor: int) -> dict[str, Any]:
    problem = harvest_age.SPEC.prepare(_case(factor).data)
    counts = problem.counts.astype(int)
    with pm.Model() as model:
        selectivity, p_adult, alpha, beta, sd = (plain_variable(problem, name) for name in _NAMES)
        surviving = pt.log(pt.betainc(beta, alpha, 1 - np.arange(1, 8) / 8))[None]
        ages = stable_ages(surviving, p_adult[None], problem.pooling)
        catch = log_catch(ages, sd * pm.Normal("years", shape=counts.shape), selectivity[None], 8)
        pm.Multinomial(
            "count", counts.sum(axis=1), pt.special.softmax(catch, axis=1), observed=counts
        )
    return plain_figures(model, _NAMES, draws=2000)


PARTS = Bench("harvest_age", _case, _plain).parts
