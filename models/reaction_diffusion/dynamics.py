"""From named parameters to the kernels' inputs, in NumPy or in PyTensor."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from models.core.surveys.guides import cell_guides
from models.reaction_diffusion.problem import SpreadProblem


def fastest_diffusion(problem: SpreadProblem) -> float:
    """Beyond it a cell would give away more than it holds in a substep."""
    return problem.diffusion_unit * problem.options.substeps / 4


def diffusion_field(
    problem: SpreadProblem, p: Mapping[str, Any], math: Any, fixed: Callable[..., Any]
) -> Any:
    """By cell. It levels off smoothly at the fastest that is stable."""
    columns, smooth, fastest = fixed(
        problem.cell_covariates, problem.design["smooth"].to_numpy(), fastest_diffusion(problem)
    )
    log_ratio = math.log(p["diffusion"] / fastest) + 0 * smooth[:, 0]
    if "coefficient" in p:
        log_ratio += columns @ p["coefficient"]
    if "diffusion_sd" in p:
        log_ratio += p["diffusion_sd"] * smooth @ p["diffusion_raw"]
    return fastest / math.sqrt(math.sqrt(1 + math.exp(-4 * log_ratio)))


def parameters(
    problem: SpreadProblem, p: Mapping[str, Any], math: Any, fixed: Callable[..., Any]
) -> tuple[Any, ...]:
    """The first state, the exchange between cells, and the numbers."""
    lattice, field = problem.lattice, diffusion_field(problem, p, math, fixed)
    share = lattice.joined / (8 * fastest_diffusion(problem))
    root, share, neighbours, interval = fixed(
        problem.design["first_root"].to_numpy(), share, lattice.neighbours, problem.interval
    )
    growth = (
        [p["growth_rate"] * interval, math.log(p["capacity"])]
        if problem.is_abundance
        else [p["a0"], p["a1"]]
    )
    first = p["first_level"] + root @ p["first_mode_raw"]
    return (
        first,
        share * (field + field[neighbours]),
        math.stack([p["process_sd"], *growth, p.get("sparse_sd", np.float64(0))]),
    )


def structure(problem: SpreadProblem) -> tuple[np.ndarray, ...]:
    settings = np.array([problem.options.substeps, problem.is_abundance], dtype=np.int64)
    return np.array(problem.design["basis"], order="C"), problem.lattice.neighbours[1], settings


def guides(problem: SpreadProblem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What present and later counts say of each state, as an information and a score.

    Last comes their information on each mode of the first state.
    """
    information, score, variance = cell_guides(problem, problem.lattice)
    first = (
        information[0]
        / (1 + variance * information[0])
        @ problem.design["first_root"].to_numpy() ** 2
    )
    if problem.options.rank:
        basis = problem.design["basis"].to_numpy()
        precision = basis * information[:, None] @ basis.T + 0.01 * np.eye(len(basis))
        estimate = np.linalg.solve(precision, (score @ basis.T)[..., None])[..., 0]
        information = (
            1
            / np.diagonal(
                np.linalg.inv(precision + np.eye(len(basis)) / variance), axis1=1, axis2=2
            )
            - 1 / variance
        )
        return information, information * estimate, first
    return information, score, first
