"""Whether a model's defaults converge on its own simulation, whatever the seed."""

from models.core.workflow.spec import find_spec

_SEEDS = range(1, 6)


def seeds(name: str) -> dict[str, object]:
    """Each seed makes the data and drives the sampler, as `--seed` does without a file."""
    spec, runs = find_spec(name), {}
    for seed in _SEEDS:
        made = spec.simulate(seed)
        fit = spec.fit(made.data, seed=seed, progress=False, **made.options)
        runs[f"seed {seed}"] = {
            "max_r_hat": fit.summary()["r_hat"].max(),
            "min_ess": fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None),
            "converged": fit.check().converged,
        }
    return runs | {"targets": {"five seeds converge": all(r["converged"] for r in runs.values())}}
