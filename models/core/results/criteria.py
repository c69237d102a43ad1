"""Information criteria and predictive loss from pointwise draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from models.core.results.pareto import smoothed_log_weights

_CONSTANT = 1e-3


@dataclass(frozen=True, eq=False)
class Criteria:
    """Arrays have a value per observation; `misfit` and `penalty` a column per response."""

    elpd_loo: np.ndarray
    pareto_k: np.ndarray
    good_k: float
    lppd: np.ndarray
    p_waic: np.ndarray
    dic: float
    p_dic: float
    misfit: pd.DataFrame
    penalty: pd.DataFrame

    @property
    def elpd_waic(self) -> np.ndarray:
        return self.lppd - self.p_waic

    def loss(self, k: float) -> pd.DataFrame:
        """Gelfand and Ghosh's (1998) D_k = k / (k + 1) G + P, term by term."""
        return self.misfit / (1 + 1 / k) + self.penalty

    def totals(self, k: float = 1.0) -> pd.Series:
        totals = {
            "elpd_loo": self.elpd_loo.sum(),
            "se_loo": standard_error(self.elpd_loo),
            "p_loo": (self.lppd - self.elpd_loo).sum(),
            "high_k": np.sum(self.pareto_k > self.good_k),
            "waic": -2 * self.elpd_waic.sum(),
            "p_waic": self.p_waic.sum(),
            "dic": self.dic,
            "p_dic": self.p_dic,
        }
        for name, terms in {"G": self.misfit, "P": self.penalty, "D": self.loss(k)}.items():
            totals[name] = terms.sum().sum()
            if terms.shape[1] > 1:
                totals |= {f"{name}[{response}]": total for response, total in terms.sum().items()}
        return pd.Series(totals, dtype=float)


def standard_error(terms: np.ndarray) -> float:
    return float(np.sqrt(len(terms) * np.var(terms)))


def waic_terms(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Log pointwise predictive density and its variance penalty, from (draw, observation)."""
    lppd = logsumexp(log_likelihood, axis=0) - np.log(len(log_likelihood))
    return lppd, log_likelihood.var(axis=0, ddof=1)


def dic(joint_log_likelihood: np.ndarray, at_posterior_mean: float) -> tuple[float, float]:
    """DIC and its effective number of parameters (Spiegelhalter and others, 2002)."""
    mean_deviance = -2 * float(joint_log_likelihood.mean())
    effective = mean_deviance + 2 * at_posterior_mean
    return mean_deviance + effective, effective


def compute_criteria(idata: xr.DataTree, relative_efficiency: float) -> Criteria:
    (pointwise,) = idata["log_likelihood"].data_vars.values()
    matrix = pointwise.to_numpy().reshape(-1, pointwise.shape[-1])
    pieces = []
    for start in range(0, matrix.shape[1], 1000):
        terms = matrix[:, start : start + 1000].astype(float)
        # A term that hardly varies has no tail to smooth.
        varies = ~(np.ptp(terms, axis=0) < _CONSTANT)
        log_weights, k = np.full(terms.T.shape, -np.log(len(terms))), np.zeros(len(varies))
        if varies.any():
            log_weights[varies], k[varies] = smoothed_log_weights(
                -terms.T[varies], relative_efficiency
            )
        pieces.append((logsumexp(terms.T + log_weights, axis=1), k, *waic_terms(terms)))
    elpd_loo, pareto_k, lppd, p_waic = map(np.concatenate, zip(*pieces, strict=True))

    misfit, penalty = {}, {}
    for name, replicates in idata["posterior_predictive"].data_vars.items():
        values = replicates.to_numpy().reshape(-1, replicates.shape[-1])
        observed = idata["observed_data"][str(name)].to_numpy()
        misfit[name] = (values.mean(axis=0, dtype=float) - observed) ** 2
        penalty[name] = np.where(np.isnan(observed), np.nan, values.var(0, ddof=1, dtype=float))
    joint = idata["joint_log_likelihood"]
    return Criteria(
        elpd_loo,
        pareto_k,
        min(1 - 1 / np.log10(max(len(matrix), 11)), 0.7),
        lppd,
        p_waic,
        *dic(joint["at_draws"].to_numpy(), float(joint["at_mean"])),
        pd.DataFrame(misfit).fillna(0.0),
        pd.DataFrame(penalty).fillna(0.0),
    )
