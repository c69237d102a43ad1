from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from benchmarks.speed import Bench, plain_figures, plain_variable
from models import cylindrical_field
from models.core.distributions import WrappedCauchyWeibull
from models.core.workflow.spec import Simulation
from models.cylindrical_field.potts import COUPLINGS, SHIFT

_OPTIONS = {"classes": 2, "q": -1}


def _data(factor: int) -> Any:
    return cylindrical_field.simulate(1, rows=11 * factor).data


def _case(factor: int) -> Simulation:
    return Simulation(_data(factor), {}, _OPTIONS)


def _plain(factor: int) -> dict[str, Any]:
    """The same Gaussian field and table, which plain PyMC would need too; scales are ordered."""
    problem = cylindrical_field.SPEC.prepare(_data(factor), **_OPTIONS)
    graph, (east, north, log_speed) = problem.graph, problem.vectors(problem.site_of_row)
    pairs = np.column_stack([np.arctan2(north, east), np.exp(log_speed)])
    surplus = SHIFT * graph.sites / 4 - len(graph.edges) / 2
    with pm.Model() as model:
        c, d = (plain_variable(problem, name, 2, 2) for name in ("direction_raw", "binding_raw"))
        (mu, rho), (phase, dependence) = (
            (pt.arctan2(v[:, 1], v[:, 0]), pt.sqrt(1 - 1 / (1 + pt.sum(v**2, 1)))) for v in (c, d)
        )
        shape, coupling = plain_variable(problem, "shape", 2), plain_variable(problem, "coupling")
        logs = pm.Normal(
            "logs",
            np.log(problem.speeds.mean()),
            shape=2,
            transform=pm.distributions.transforms.ordered,
            initval=[-1.5, -0.5],
        )
        laws = WrappedCauchyWeibull.dist(mu, rho, shape, pt.exp(logs), dependence, -1, phase)
        field = pt.sqrt(coupling / 2) * (graph.factor.toarray() @ pm.Normal("z", shape=graph.sites))
        log_z = pt.interp(coupling, COUPLINGS, problem.design["log_partition"].to_numpy())
        terms = pt.stack([field, -field], axis=1) + pm.logp(laws, pairs[:, None])
        pm.Potential("vectors", pt.logsumexp(terms, axis=1).sum() - log_z - surplus * coupling)
    return plain_figures(model, ["shape", "logs", "coupling"], draws=2000)


PARTS = Bench("cylindrical_field", _case, _plain).parts
