from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm

from benchmarks import counts
from benchmarks.calibration.replicates import Design
from benchmarks.measuring import estimates, fit_figures
from data_prep import datasets
from models import Fit, zip_bivariate, zip_lognormal

_FORMULA = "doctorco + prescrib ~ sex + age + income"
# Maximum likelihood for the bivariate Poisson: intercept, sex, age, income.
_MAXIMUM = np.array([[-2.107, 0.216, 1.366, -0.343], [-2.189, 0.629, 3.249, -0.115]])
_MAXIMUM_SHARED_RATE = 0.0922


def _coefficients(fit: Fit) -> np.ndarray:
    return np.concatenate(
        [fit.samples("intercept")[..., None], fit.samples("coefficient")], axis=-1
    )


def _gap(draws: np.ndarray, reference: Any) -> float:
    """The largest distance of a posterior mean from its reference, in posterior sd."""
    return float(np.max(np.abs(draws.mean(axis=0) - reference) / draws.std(axis=0)))


def simulation() -> dict[str, Any]:
    return counts.recovery(zip_bivariate)


def health() -> dict[str, Any]:
    data = datasets.load("bivpois_health")
    pair = zip_bivariate.fit(data, formula=_FORMULA, zero_inflation=False, family="poisson", seed=1)
    apart = zip_bivariate.fit(data, formula=_FORMULA, shared=False, family="poisson", seed=1)
    design = sm.add_constant(data[["sex", "age", "income"]])
    theirs = np.array(
        [
            sm.ZeroInflatedPoisson(data[name], design).fit(maxiter=500, disp=False).params
            for name in ("doctorco", "prescrib")
        ]
    )
    shared_rate = np.exp(pair.samples("shared_intercept"))
    gaps = {
        "bivariate": max(
            _gap(_coefficients(pair), _MAXIMUM), _gap(shared_rate, _MAXIMUM_SHARED_RATE)
        ),
        "statsmodels": max(
            _gap(_coefficients(apart), theirs[:, 1:]),
            _gap(apart.samples("zero_intercept"), theirs[:, 0]),
        ),
    }
    return {
        "fits": [fit_figures(pair) | estimates(pair), fit_figures(apart)],
        "shared_rate": np.quantile(shared_rate, [0.025, 0.5, 0.975]),
        "gaps_in_sd": gaps,
        "targets": {"agrees with maximum likelihood": max(gaps.values()) < 0.3},
    }


def suisun() -> dict[str, Any]:
    variants = {
        "independent": {"shared": False, "family": "poisson"},
        "poisson": {"family": "poisson"},
        "negative_binomial": {"family": "negative_binomial"},
    }
    fits = {
        name: counts.suisun_fit(name, zip_bivariate, **options)
        for name, options in variants.items()
    }
    converged = all(figures["converged"] for figures in fits.values())
    return {
        "fits": fits,
        "comparison": counts.suisun_comparison(),
        "targets": {"converged": converged},
    }


def held_out() -> dict[str, Any]:
    families = ("poisson", "negative_binomial")
    figures = {name: counts.suisun_held_out(zip_bivariate, family=name) for name in families}
    return figures | {"targets": {"converged": all(f["converged"] for f in figures.values())}}


def skewed() -> dict[str, object]:
    """Clarity as it was measured, not its logarithm."""
    formula = "striped_bass + yellowfin_goby ~ s(temperature) + s(secchi)"
    figures = {
        family or "default": counts.suisun_held_out(zip_bivariate, formula, family=family)
        for family in (None, "poisson")
    }
    return {**figures, "targets": {"converged": all(f["converged"] for f in figures.values())}}


def family_choice(surveys: int = 20) -> dict[str, object]:
    """How often the negative binomial is chosen for each model's simulation."""
    figures = {}
    for model in (zip_bivariate, zip_lognormal):
        made = (model.simulate(seed) for seed in range(surveys))
        chosen = [zip_bivariate.SPEC.prepare(own.data, **own.options).family for own in made]
        figures[model.SPEC.name] = np.mean(np.equal(chosen, "negative_binomial"))
    right = figures["zip_bivariate"] <= 0.1 and figures["zip_lognormal"] == 1
    return {**figures, "targets": {"follows the data": right}}


PARTS = {p.__name__: p for p in (simulation, health, suisun, held_out, skewed, family_choice)}
CALIBRATION = Design(partial(counts.few_rows, "zip_bivariate"))
SWEEP = [{"zero_inflation": False, "zero_formula": "~ 1"}]
