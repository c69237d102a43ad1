"""A fit's chains as tasks of the executor."""

import numpy as np

from data_prep.errors import InputError
from models.core.contract.definition import find_spec
from models.core.contract.problem import Problem
from models.core.runtime.executor import run_tasks
from models.core.sampling.building import double_precision, model_of
from models.core.sampling.density import Density
from models.core.sampling.sampler import ChainSetup, Elsewhere, Trace, run_chain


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
        density = Density(model_of(find_spec(model), problem))
        density.refresh(fixed)  # the search for the mode has tuned some of these
    return run_chain(density, setup, length)
