"""The reconstruction by station and for the region, and its skill in the withheld years."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.fields.posterior import Signal
from models.tree_rings.problem import RingProblem

_DRAWS = 500
_BANDS = {"lower": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper": 0.975}


def tables(
    fit: Draws[RingProblem], signal_at: Callable[[pd.DataFrame], Signal]
) -> dict[str, pd.DataFrame]:
    """Bands are in the climate's unit; on the log scale the region's is a geometric mean."""
    problem = fit.problem
    years = np.union1d(problem.years, problem.table.dropna(subset="withheld")["time"])
    stations = pd.DataFrame(problem.stations.points, columns=["x", "y"])
    rows = pd.DataFrame({"time": years}).merge(stations, how="cross")
    signal = signal_at(rows)

    def draw_once(draw: Draw, rng: np.random.Generator) -> np.ndarray:
        return signal(draw, rng)[0].astype(np.float32)

    def bands(draws: np.ndarray) -> dict[str, np.ndarray]:
        quantiles = np.quantile(draws, list(_BANDS.values()), axis=0).astype(float)
        return dict(zip(_BANDS, problem.scale.backward(quantiles), strict=True))

    draws = np.array(fit.map_draws(draw_once, _DRAWS))
    regional = draws.reshape(len(draws), len(years), -1).mean(axis=2)
    made = {
        "reconstruction": rows.assign(**bands(draws)),
        "regional": pd.DataFrame({"time": years} | bands(regional)),
    }
    withheld = problem.table.dropna(subset="withheld")
    return made | (
        {"held_out_skill": _skill(fit, withheld, signal_at(withheld))} if len(withheld) else {}
    )


def _skill(fit: Draws[RingProblem], withheld: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    """RE sets errors against the calibration mean, and CE against the withheld years' own."""
    problem = fit.problem
    observed = problem.scale.forward(withheld["withheld"].to_numpy())
    draws = np.array(fit.map_draws(lambda draw, rng: rng.normal(*signal(draw, rng)), _DRAWS))
    values, of_row = problem.climate_values, problem.stations.of_row
    normals = np.append(np.bincount(of_row, values) / np.bincount(of_row), values.mean())
    normal = normals[problem.stations.find(withheld[["x", "y"]].to_numpy())]
    own_mean = (
        pd.Series(observed).groupby([withheld[axis].to_numpy() for axis in "xy"]).transform("mean")
    )

    scores = []
    for name, group in (
        ("region", withheld["time"].to_numpy()),
        ("stations", np.arange(len(withheld))),
    ):
        stacked = np.vstack([observed, normal, own_mean, draws]).T
        truth, calibration, verification, *rest = (
            pd.DataFrame(stacked).groupby(group).mean().to_numpy().T
        )
        errors = truth - np.mean(rest, axis=0)
        low, high = np.quantile(rest, [0.025, 0.975], axis=0)
        scores.append(
            {
                "scored": name,
                "years": withheld["time"].nunique(),
                "rmse": np.sqrt(np.mean(errors**2)),
                "re": 1 - np.sum(errors**2) / np.sum((truth - calibration) ** 2),
                "ce": 1 - np.sum(errors**2) / np.sum((truth - verification) ** 2),
                "coverage": np.mean((low <= truth) & (truth <= high)),
            }
        )
    return pd.DataFrame(scores)


def skill_findings(tables: dict[str, pd.DataFrame]) -> list[Finding]:
    if "held_out_skill" not in tables:
        message = "No climate was withheld, so the reconstruction's skill is untested."
        return [Finding("warning", message, "Fit it once with --holdout auto.")]
    skill = tables["held_out_skill"].iloc[0]
    message = (
        f"In {skill['years']} withheld years the regional mean has RE {skill['re']:.2f}, "
        f"CE {skill['ce']:.2f} and {skill['coverage']:.0%} coverage."
    )
    if skill["ce"] > 0 and skill["coverage"] >= 0.85:
        return [Finding("ok", message)]
    return [Finding("warning", message, "Do not trust the reconstruction; try other --months.")]
