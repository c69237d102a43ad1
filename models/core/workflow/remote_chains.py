"""A fit's chains as tasks of the executor."""

import numpy as np

from data_prep.errors import InputError
from models.core.workflow.density import Density, double_precision
from models.core.workflow.executor import run_tasks
from models.core.workflow.problem import Problem
from models.core.workflow.sampler import ChainSetup, Elsewhere, Trace, run_chain
from models.core.workflow.spec import find_spec


def on_cluster(model: str, problem: Problem, density: Density, scheduler: str) -> Elsewhere:
    def traces(setups: list[ChainSetup], length: int) -> list[Trace]:
        common = (model, problem.bare(), density.fixed, length)
        tasks = {f"chain {k + 1}": (*common, setup) for k, setup in enumerate(setups)}
        results = dict(run_tasks(_run, tasks, scheduler))
        for name, result in results.items():
            if isinstance(result, BaseException):
                raise InputError(f"{name} failed on the cluster: {result}") from result
        return [results[name] for name in tasks]

    return traces


def _run(
    model: str, problem: Problem, fixed: list[np.ndarray], length: int, setup: ChainSetup
) -> Trace:
    with double_precision():
        density = Density(find_spec(model).part("model").build(problem))
        density.refresh(fixed)  # the search for the mode has tuned some of these
    return run_chain(density, setup, length)
