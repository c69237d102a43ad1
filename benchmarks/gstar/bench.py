from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.measuring import against_plain, fit_figures, plain_figures, plain_variable
from models import gstar
from models.gstar.terms import parameters


def _ours(years: int) -> dict[str, Any]:
    made = gstar.simulate(1, years=years)
    return fit_figures(gstar.fit(made.data, seed=1, progress=False, **made.options))


def _plain(years: int) -> dict[str, Any]:
    made = gstar.simulate(1, years=years)
    problem = gstar.SPEC.prepare(made.data, **made.options)
    x, shapes = (
        problem.regression(problem.observed)[1],
        dict.fromkeys(("intercept", "sine"), (2, 4 * years)),
    )
    shapes |= dict.fromkeys(("rho", "error_sd", "widening"), (2,))
    shapes |= {"cosine": (2, 4), "lag": (2, 1), "type_effect": (1,), "nu": ()}
    with pm.Model() as model:
        p = {name: plain_variable(problem, name, *shape) for name, shape in shapes.items()}
        coefficients, means, rho, scales, nu = parameters(problem, p, pt, lambda *a: a)
        for g, network in enumerate(problem.networks):
            own, near, day, kind = (
                v[..., slice(*x["edges"][g : g + 2])] for v in list(x.values())[:4]
            )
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


PARTS = {
    "sampling": lambda: against_plain(_ours, _plain, 23),
    "tenth": lambda: against_plain(_ours, _plain, 2),
}
