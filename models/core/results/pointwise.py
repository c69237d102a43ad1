"""The ArviZ groups that have a value per observation."""

import numpy as np
import xarray as xr

from models.core.contract.draws import Draws
from models.core.contract.posterior import BasePosterior
from models.core.runtime.threads import thread_map

_CELLS = 600_000  # draws x observations kept, unless that leaves fewer than _FEWEST draws
_FEWEST, _ENOUGH = 400, 1600
_MOST_CELLS, _LEAST = 50_000_000, 40  # for tables so long that _FEWEST would fill the memory


def pointwise_groups(fit: Draws, model: BasePosterior) -> dict[str, xr.Dataset]:
    problem, posterior = fit.problem, fit.draws["posterior"].to_dataset()
    names, count = problem.schema.responses, len(problem.observed)
    chains, total = posterior.sizes["chain"], posterior.sizes["draw"]
    fewest = int(np.clip(_MOST_CELLS // count, _LEAST, _FEWEST))
    kept = min(total, -(-max(_CELLS // count, fewest) // chains))
    # Chains go on because their draws are alike, so the further ones would add little here.
    kept = min(kept, max(fit.run.get("draws_asked", total), -(-_ENOUGH // chains)))
    chosen = np.arange(kept) * total // kept
    log_likelihood = np.empty((chains, kept, count), dtype=np.float32)
    counts = all(problem.schema.kinds[name] == "count" for name in names)
    replicates = np.empty((chains, kept, count, len(names)), np.float32 if counts else float)
    arrays = {str(name): variable.to_numpy() for name, variable in posterior.data_vars.items()}

    def evaluate(at: tuple[int, ...]) -> float:
        draw = {name: array[at[0], chosen[at[1]]] for name, array in arrays.items()}
        result = model.pointwise(draw, np.random.default_rng([fit.run["seed"], 1, *at]))
        log_likelihood[at] = result.log_likelihood
        replicates[at] = result.replicate.reshape(count, -1)
        return result.joint_log_likelihood

    joint = np.reshape(thread_map(evaluate, np.ndindex(chains, kept)), (chains, kept))
    mean = {name: array.mean(axis=(0, 1)) for name, array in arrays.items()}
    at_mean = model.pointwise(mean, np.random.default_rng(0)).joint_log_likelihood

    dims = ("chain", "draw", "observation")
    rows = {"observation": problem.observed.index.to_numpy()}
    sample: dict[str, np.ndarray] = {"chain": np.arange(chains), "draw": chosen}
    return {
        "observed_data": xr.Dataset(
            {name: ("observation", problem.observed[name].to_numpy()) for name in names}, rows
        ),
        "log_likelihood": xr.Dataset({"+".join(names): (dims, log_likelihood)}, sample | rows),
        "posterior_predictive": xr.Dataset(
            {name: (dims, replicates[..., k]) for k, name in enumerate(names)}, sample | rows
        ),
        "joint_log_likelihood": xr.Dataset(
            {"at_draws": (dims[:2], joint), "at_mean": at_mean}, sample
        ),
    }
