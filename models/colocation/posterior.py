from collections.abc import Callable

import numpy as np
import pandas as pd

from models.colocation.problem import PairProblem
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.ops.errors import log_density
from models.core.results.summaries import describe_draws

_HEAVY_TERMS, _LEAST_VARIATION = 6, 0.25


class Posterior(BasePosterior):
    problem: PairProblem
    chunks_are_joint = False

    def __init__(self, problem: PairProblem) -> None:
        super().__init__(problem)
        self._fitted = self.moments(problem.observed)

    def moments(self, rows: pd.DataFrame) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
        """Each row's mean and sd."""
        problem, cell, ground = self.problem, self.problem.cell_of(rows), rows["ground"].to_numpy()
        overpass = problem.overpass_of(rows)
        stated = problem.stated(rows)
        of_bias = problem.biases[0][cell]
        new, labels = pd.factorize(rows.get("overpass", cell))

        def moments(draw: Draw, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
            mismatch = draw["mismatch"][cell]
            if "overpass_sd" in draw:
                unseen = rng.normal(0, draw["overpass_sd"], len(labels))[new]
                mismatch *= np.exp(
                    np.where(overpass < 0, unseen, draw["overpass_effect_raw"][overpass])
                )
            variance = draw.get("uncertainty_scale", 0.0) ** 2 * stated + mismatch**2
            return ground + draw["bias"][of_bias], np.sqrt(variance)

        return moments

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        """Given the row below it in its profile."""
        mean, sd = self._fitted(draw, rng)
        order, linked = self.problem.upwards
        y = self.problem.response
        phi, nu = draw.get("vertical_correlation", 0.0) * linked, draw["nu"]
        mean[order] += sd[order] * phi * np.roll(((y - mean) / sd)[order], 1)
        sd[order] *= np.sqrt((1 - phi**2) * (1 - 2 / nu))
        terms = log_density("student", (y - mean) / sd, nu) - np.log(sd)
        return Pointwise(terms, mean + sd * rng.standard_t(nu, len(y)), float(terms.sum()))

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        """Each row alone: the latest shocks of its profile are Student's, and the rest normal."""
        moments = self.moments(rows)

        def predictor(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            (mean, sd), own = moments(draw, rng), own_noise(rng, rows)
            phi, nu = draw.get("vertical_correlation", 0.0), draw["nu"]
            terms = _HEAVY_TERMS if phi else 1
            shocks = phi ** np.arange(terms) @ own.standard_t(nu, (terms, len(sd)))
            return mean + sd * own.normal(shocks * np.sqrt((1 - phi**2) * (1 - 2 / nu)), phi**terms)

        return predictor

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem, cell = self.problem, self.problem.cell_of(self.problem.observed)
        pairs = np.bincount(cell)
        squares, stated = (
            np.bincount(cell, v) / pairs
            for v in (problem.differences**2, problem.stated(problem.observed))
        )
        posterior, mismatch = fit.draws["posterior"], fit.samples("mismatch")
        kappa, spread = (
            fit.samples(k)[:, None] if k in posterior else 0.0
            for k in ("uncertainty_scale", "overpass_sd")
        )
        parts = {
            "bias": fit.samples("bias")[:, problem.biases[0]] ** 2,
            "measurement": kappa**2 * stated + 0 * mismatch,
            "mismatch": mismatch**2 * np.exp(2 * spread**2),  # averaged over overpasses
        }
        total = np.sum(list(parts.values()), axis=0)
        cells = problem.cell_table.assign(
            pairs=pairs, rmse=np.sqrt(squares), stated=np.sqrt(stated)
        )
        shares = {f"share_{name}": np.mean(part / total, axis=0) for name, part in parts.items()}
        budget = cells.assign(**describe_draws(np.sqrt(parts["mismatch"])), **shares)
        rmse = (
            cells.assign(sum=pairs * squares).groupby(["site", "smoothing"])[["sum", "pairs"]].sum()
        )
        rmse = pd.concat(
            [rmse, pd.concat({"all stations": rmse.groupby("smoothing").sum()}, names=["site"])]
        )
        rmse = np.sqrt(rmse["sum"] / rmse["pairs"]).unstack().rename(columns="{:g}".format)
        tables = {"budget": budget, "rmse": rmse.rename_axis(columns=None).reset_index()}
        if cells["smoothing"].nunique() > 1:
            tables["smoothing"] = self._by_smoothing(cells, total, parts["mismatch"])
            best = tables["smoothing"].groupby("site")["p_best"].idxmax()
            tables["best_smoothing"] = tables["smoothing"].loc[best].reset_index(drop=True)
        return tables

    def _by_smoothing(
        self, cells: pd.DataFrame, total: np.ndarray, mismatch: np.ndarray
    ) -> pd.DataFrame:
        """A station's zones weigh the same at every length, so that lengths compare."""
        tables = []
        cells = cells.assign(weight=cells.groupby(["site", "zone"])["pairs"].transform("sum"))
        for site, own in cells.groupby("site"):
            which, lengths = own["smoothing"].factorize(sort=True)
            weights = np.eye(len(lengths))[which] * own[["weight"]].to_numpy()
            error, apart = (
                v[:, own.index] @ (weights / weights.sum(axis=0)) for v in (total, mismatch)
            )
            best, least = (
                np.eye(len(lengths))[v.argmin(axis=1)].mean(axis=0) for v in (error, apart)
            )
            table = pd.DataFrame(
                {"site": site, "smoothing": lengths, "p_best": best, "p_least_mismatch": least}
            )
            tables.append(table.assign(**describe_draws(np.sqrt(error))))
        return pd.concat(tables, ignore_index=True)

    def findings(self, fit: Draws) -> list[Finding]:
        rows = self.problem.observed
        stated = pd.Series(self.problem.stated(rows))
        if not stated.any():
            return [
                Finding(
                    "warning",
                    "No uncertainties are stated.",
                    "mismatch includes both instruments' noise.",
                )
            ]
        findings = []
        relative = stated / stated.groupby(self.problem.cell_of(rows)).transform("mean")
        if not relative.std() > _LEAST_VARIATION:
            message = "The stated uncertainties hardly vary within a cell."
            findings.append(
                Finding("warning", message, "Noise and mismatch are then hard to tell apart.")
            )
        for name in [name for name in ("satellite_sd", "ground_sd") if name not in rows]:
            findings.append(
                Finding("warning", f"There is no {name}.", "mismatch includes that noise.")
            )
        return findings
