from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import gstar
from models.core.workflow.spec import Simulation


def _case(tenths: int) -> Simulation:
    """Ten tenths are the chapter's 23 years. Plain PyMC has only the chapter's form."""
    made = gstar.simulate(1, years=round(2.3 * tenths))
    chapter = {"longest_gap": 0, "lasting": False, "power": 1.0}
    return Simulation(made.data, made.truth, made.options | chapter)


def _plain(tenths: int) -> dict[str, Any]:
    made, years = _case(tenths), round(2.3 * tenths)
    problem = gstar.SPEC.prepare(made.data, **made.options)
    days, urban = problem.calendar, problem.type_columns(problem.stations)[:, 0]
    shapes = dict.fromkeys(("intercept", "sine"), (2, 4 * years))
    shapes |= dict.fromkeys(("rho", "error_sd", "widening"), (2,))
    shapes |= {"cosine": (2, 4), "lag": (2, 1), "type_effect": (1,), "nu": ()}
    with pm.Model() as model:
        p = {name: plain_variable(problem, name, *shape) for name, shape in shapes.items()}
        mean = p["intercept"][:, days.season] + p["sine"][:, days.season] * np.sin(days.angle)
        mean += p["cosine"][:, days.quarter] * np.cos(days.angle)
        for g, (network, x) in enumerate(zip(problem.networks, problem.records, strict=True)):
            rho, at = p["rho"][g], np.nonzero(network.present)
            before = np.vstack([x.values[:1], x.values[:-1]])
            kinds = np.broadcast_to(urban[problem.stations_of(g)], before.shape)
            own = np.array([column[at] for column in (x.values, before, kinds)])
            near = np.nan_to_num(
                [network.among_neighbours(c)[at] for c in (x.values, before, kinds)]
            )
            slopes = pt.stack([1.0, -p["lag"][g, 0], -p["type_effect"][0]])
            errors = (
                slopes @ own - rho * (slopes @ near) - (1 - rho * (x.kind[at] < 2)) * mean[g, at[0]]
            )
            scales = p["error_sd"][g] * pt.concatenate([np.ones(1), p["widening"]])
            spectra, of_day = network.spectra
            law = pm.StudentT.dist(p["nu"], 0, sigma=scales[x.kind[at]])
            pm.Potential(f"errors_{g}", pm.logp(law, errors))
            pm.Potential(f"determinant_{g}", np.bincount(of_day) @ pt.log1p(-rho * spectra))
    return plain_figures(model, list(shapes), tune=200, draws=200)


PARTS = Bench("gstar", _case, _plain, usual=10).parts
