"""Whether the family suits the data, and the mesh the field."""

import numpy as np

from models.core.adequacy.cycles import cycle_findings, log_rates
from models.core.adequacy.dependence import dependence_findings
from models.core.contract.draws import Draws
from models.core.contract.posterior import Finding, Predictor
from models.core.counts.checks import replicate_findings
from models.core.results.checks import range_findings
from models.spatial_glmm.problem import MixedProblem
from models.spatial_glmm.structures import places

_WIDER = {
    "poisson": "Try --family negative_binomial.",
    "zero_inflated": "Try --family negative_binomial.",
    "binomial": "Give each row an effect of its own, with (1|column) on a column of row numbers.",
    "tweedie": "The largest values are larger than this family expects; try delta_gamma.",
}
_REPLICATES, _ROWS_PER_EFFECT = 200, 5
_RESOLVED = 1.2  # ranges per spacing of the mesh, below which the mesh sets the range


def findings(fit: Draws[MixedProblem], replicate: Predictor, few: np.ndarray) -> list[Finding]:
    problem = fit.problem
    chosen = (note for note in problem.schema.notes if note.startswith("the family"))
    found = [Finding("ok", f"T{note[1:]}.") for note in chosen]
    remedy = _WIDER.get(problem.family_name, "Look for outliers, or for a missing covariate.")
    found += replicate_findings(fit, replicate, remedy, _REPLICATES)
    found += _dependence_findings(problem, few) + _cycle_findings(problem)
    if "importance" in fit.run and problem.family_name != "gaussian":
        found.append(_laplace_finding(problem))
    return found + (_mesh_findings(fit) if problem.options.field == "matern" else [])


def _cycle_findings(problem: MixedProblem) -> list[Finding]:
    values = problem.response / problem.data.trials
    if problem.family_name not in ("gaussian", "binomial"):
        values = log_rates(values, np.array(problem.observed.get("exposure", 1.0)))
    return cycle_findings(problem, values, problem.options.terms)


def _dependence_findings(problem: MixedProblem, replicates: np.ndarray) -> list[Finding]:
    options = problem.options
    in_space = in_time = "Look for a missing covariate."
    if options.field == "none":
        in_space = in_time = "Leave out --field none, to give the model a field."
    elif options.dynamics in ("none", "independent") and "time" in problem.table:
        in_space = in_time = "Let the field change with time, by --dynamics ar1."
    elif options.field == "matern":
        in_space = f"Try --nodes {2 * len(places.mesh_of(problem.design).nodes)}."
        in_time = "Give each place its own effect, with (1|column) on a column of their names."
    return dependence_findings(problem, replicates, space=in_space, time=in_time)


def _laplace_finding(problem: MixedProblem) -> Finding:
    message = "The effects were integrated out by Laplace's approximation"
    has_zeros_and_ones = problem.family_name == "delta_gamma" or (
        problem.family_name == "binomial" and np.median(problem.data.trials) < 3
    )
    if has_zeros_and_ones and problem.layout.size > len(problem.observed) / _ROWS_PER_EFFECT:
        message += ", which is rough for presence or absence with so few rows to each effect."
        return Finding("warning", message, "Use --method nuts for the final fit.")
    return Finding("ok", f"{message}.")


def _mesh_findings(fit: Draws[MixedProblem]) -> list[Finding]:
    problem, found = fit.problem, []
    mesh, points = places.mesh_of(problem.design), problem.observed[["x", "y"]].to_numpy()
    spacing = float(np.median(mesh.sizes[mesh.locate(points)[0]]))
    can_be_finer = problem.options.boundary or len(np.unique(points, axis=0)) > len(mesh.nodes)
    for name in (f"{part.prefix}range" for part in problem.parts):
        draws = fit.samples(name)
        if can_be_finer and np.median(draws) < _RESOLVED * spacing:
            message = (
                f"{name} ({np.median(draws):.3g}) is about the mesh's spacing ({spacing:.3g}), so "
                "the mesh is too coarse to show it, and the field's sd depends on the mesh too."
            )
            found.append(Finding("warning", message, f"Try --nodes {2 * len(mesh.nodes)}."))
        else:
            found += range_findings(name, draws, spacing / 2, places.extent(problem.table))
    return found
