"""Refit without some rows, and score their predictions beside a simple baseline."""

import hashlib
import importlib.util
import json
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.baselines.draws import Baselines, Practice
from models.core.contract.definition import Definition, find_spec
from models.core.contract.options import Sampling
from models.core.contract.problem import Problem
from models.core.reporting.scores import CrossValidation
from models.core.results.folds import Fold, make_folds, without
from models.core.results.storage import FORMAT_VERSION
from models.core.runtime.executor import run_tasks
from models.core.runtime.files import replacing
from models.core.workflow.fit import Fit

_CHUNK_ROWS = 5000


def cross_validate(
    fit: Fit,
    scheme: str | None = None,
    folds: int = 5,
    *,
    scheduler: str | None = None,
    keep: str | PathLike[str] | None = None,
    method: Literal["nuts", "laplace"] | None = None,
) -> CrossValidation:
    """Refit over left-out "sites", spatial "blocks", "future" windows, "periods" or "rows".

    The default suits the model. Folds run in other processes, or on the Dask `scheduler`; so in a
    script, call this under `if __name__ == "__main__"`. Finished folds are saved in the folder
    `keep`, and not run again. Folds are fitted by the fit's own `method`, "nuts" or "laplace",
    unless another is given.
    """
    if "own_draws" in fit.run:
        raise InputError(
            "these draws were sampled outside fieldzoo, so folds could not be fitted alike; "
            "build and sample each fold yourself, and score what its Fit predicts"
        )
    scheme = scheme or fit.problem.usual_folds or fit.spec.folds
    sampling = Sampling.from_saved(
        {o.name: fit.run[o.name] for o in Sampling.describe() if o.name in fit.run}
    )
    sampling = replace(sampling, method=method or sampling.method)
    if sampling.extend:  # a fit that went on records the draws that it reached
        sampling = replace(sampling, draws=fit.spec.sampling.draws)
    problem, seed = fit.problem, fit.run["seed"]
    tasks = {
        f"{scheme} {k + 1} of {folds}": (
            fit.spec.name,
            problem.bare(),
            scheme,
            fold,
            sampling,
            seed,
        )
        for k, fold in enumerate(make_folds(problem, scheme, folds))
    }
    stamp = fold_stamp(fit) + " laplace" * (sampling.method == "laplace")
    paths = (
        {name: Path(keep, f"{stamp} {name}.parquet".replace(" ", "_")) for name in tasks}
        if keep
        else {}
    )
    done = {name: pd.read_parquet(path) for name, path in paths.items() if path.exists()}
    failed = {}
    for name, result in run_tasks(
        _score_fold, {k: v for k, v in tasks.items() if k not in done}, scheduler, label="Folds"
    ):
        if isinstance(result, BaseException):
            failed[name] = result
            continue
        done[name] = result
        if keep:
            with replacing(paths[name]) as scratch:
                result.to_parquet(scratch)
    for name, error in sorted(failed.items()):
        raise InputError(f"fold {name} failed, as {len(failed)} did in all: {error}") from error
    if unconverged := [name for name in tasks if not done[name]["converged"].all()]:
        warnings.warn(f"folds that have not converged: {', '.join(unconverged)}", stacklevel=2)
    rows = pd.concat([done[name].assign(fold=k + 1) for k, name in enumerate(tasks)])
    return CrossValidation(scheme, *with_best_baseline(rows))


def with_best_baseline(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Keeps, for each response, the model's rows and those of the rule with the least CRPS.

    Choosing on the held-out values favours the baseline, which is the safe side to err on.
    """
    crps = rows.query("method != 'model'").groupby(["response", "method"])["crps"].mean()
    best = dict(crps.groupby("response").idxmin().tolist())
    is_best = rows["method"] == rows["response"].map(best)
    kept = rows.assign(method=rows["method"].mask(is_best, "baseline"))
    kept = kept[is_best | (rows["method"] == "model")].reset_index(drop=True)
    named = [f"{rule} for {name}" if len(best) > 1 else rule for name, rule in best.items()]
    return kept, "; ".join(named)


def fold_stamp(fit: Fit) -> str:
    """Begins the name of each kept fold, so that none outlives its fit or its way of scoring."""
    identity = [
        FORMAT_VERSION,
        *(fit.run[k] for k in ("seed", "compile_seconds", "sample_seconds")),
    ]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:8]


def _score_fold(
    model: str, problem: Problem, scheme: str, fold: Fold, sampling: Sampling, seed: int
) -> pd.DataFrame:
    from models.core.workflow.fitting import run_fit

    spec = find_spec(model)
    left = without(problem, fold.hidden)
    responses = problem.schema.responses
    left.check_new_rows(problem.table.loc[fold.predicted].drop(columns=responses))
    fit, rng = run_fit(spec, left, sampling, seed, progress=False), np.random.default_rng(seed)
    return score_tidy(fit, left, problem.table.loc[fold.predicted], scheme, rng)


def score_tidy(
    fit: Fit, left: Problem, held: pd.DataFrame, scheme: str, rng: np.random.Generator
) -> pd.DataFrame:
    """By the fit and by every rule of thumb. `left` has the `held` rows, without responses."""
    baselines, parts = baselines_of(fit.spec, left, scheme), []
    for start in range(0, len(held), _CHUNK_ROWS):
        rows = held.iloc[start : start + _CHUNK_ROWS]
        blind = rows.drop(columns=left.schema.responses)
        draws = np.atleast_3d(fit.map_draws(fit.posterior.predictor(blind))).astype(float)
        for k, baseline in enumerate(baselines):
            if (seen := rows[baseline.response].notna().to_numpy()).any():
                methods = chain([("model", draws[:, seen, k])], baseline.draws(blind[seen], rng))
                parts.append(scored(baseline, rows[seen], methods, rng))
    return pd.concat(parts).assign(converged=fit.check().converged)


def baselines_of(spec: Definition, left: Problem, scheme: str) -> list[Baselines]:
    """One for each response."""
    has_own = importlib.util.find_spec(f"{spec.package}.baseline")
    practice = spec.part("baseline").practice(left) if has_own else Practice()
    return [Baselines(left, name, scheme, practice) for name in left.schema.responses]


def scored(
    baseline: Baselines,
    rows: pd.DataFrame,
    methods: Iterable[tuple[str, np.ndarray]],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A line for each row under each method's draws of the baseline's response."""
    from models.core.workflow.scoring import score_rows

    schema, name = baseline.problem.schema, baseline.response
    labels = {"row": rows.index + 1, "response": schema.columns[name]}
    observed, counts = rows[name].to_numpy(), schema.kinds[name] == "count"
    return pd.concat(
        pd.DataFrame(labels | {"method": method} | score_rows(observed, draws, counts, rng))
        for method, draws in methods
    )


def rank_by_folds(results: dict[str, CrossValidation]) -> pd.DataFrame:
    """Mean scores, and each fit's shortfall in CRPS with its standard error over the folds."""
    keys = ["fold", "row", "response"]
    rows = {
        name: r.rows.query("method == 'model'").set_index(keys).sort_index()
        for name, r in results.items()
    }
    first = next(iter(rows.values())).index
    if not all(own.index.equals(first) for own in rows.values()):
        raise InputError(
            "the fits were cross-validated on different folds; give each the same scheme"
        )
    table = pd.DataFrame(
        {
            name: own[["squared_error", "crps", "log_score", "coverage"]].mean()
            for name, own in rows.items()
        }
    ).T
    table.insert(0, "rmse", np.sqrt(table.pop("squared_error")))
    crps = pd.DataFrame({name: own["crps"] for name, own in rows.items()})
    excess = crps.sub(crps[table["crps"].idxmin()], axis=0)
    table = table.assign(
        delta_crps=excess.mean(), se_delta_crps=excess.groupby("fold").mean().sem()
    )
    return table.assign(rank=table["crps"].rank(method="min").astype(int)).add_suffix("_cv")
