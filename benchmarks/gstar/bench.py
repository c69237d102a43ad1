from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import gstar
from models.core.workflow.spec import Simulation
from models.gstar.equations import spatial_inputs


def _case(tenths: int) -> Simulation:
    """Ten tenths are the chapter's 23 years."""
    return gstar.simulate(1, years=round(2.3 * tenths))


def _plain(tenths: int) -> dict[str, Any]:
    made, years = _case(tenths), round(2.3 * tenths)
    problem = gstar.SPEC.prepare(made.data, **made.options)
    x, days = problem.regression(problem.observed), problem.calendar
    shapes = dict.fromkeys(("intercept", "sine"), (2, 4 * years))
    shapes |= dict.fromkeys(("rho", "error_sd", "widening"), (2,))
    shapes |= {"cosine": (2, 4), "lag": (2, 1), "type_effect": (1,), "nu": ()}
    with pm.Model() as model:
        p = {name: plain_variable(problem, name, *shape) for name, shape in shapes.items()}
        mean = p["intercept"][:, days.season] + p["sine"][:, days.season] * np.sin(days.angle)
        mean += p["cosine"][:, days.quarter] * np.cos(days.angle)
        others = {name: p[name] for name in ("lag", "type_effect", "rho", "widening", "nu")}
        inputs = spatial_inputs(x, "student", daily_mean=mean, sd=p["error_sd"], **others)
        coefficients, means, rho, scales, nu = inputs[:5]
        for g, network in enumerate(problem.networks):
            own, near, day, kind = (v[..., slice(*x.edges[g : g + 2])] for v in x[1:5])
            errors = (
                coefficients[g] @ own
                - rho[g] * (coefficients[g] @ near)
                - (1 - rho[g] * (kind < 2)) * means[day]
            )
            spectra, of_day = network.spectra
            pm.Potential(
                f"errors_{g}", pm.logp(pm.StudentT.dist(nu, 0, sigma=scales[g][kind]), errors)
            )
            pm.Potential(f"determinant_{g}", np.bincount(of_day) @ pt.log1p(-rho[g] * spectra))
    return plain_figures(model, list(shapes), tune=200, draws=200)


PARTS = Bench("gstar", _case, _plain, usual=10).parts
