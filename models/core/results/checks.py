"""Whether a fit can be trusted, and what to do if not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from models.core.contract.draws import Draws
from models.core.contract.posterior import Finding
from models.core.contract.problem import Problem
from models.core.results.summaries import element_names, headline_names, summarise

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_PARETO_K = 0.7
_HOPELESS_R_HAT = 1.2
_COST_OF_A_RESTART = 3200  # in draws
_COLOURS = {"ok": "#2d7d46", "warning": "#a86d00", "failure": "#c5362c"}
_SAME_AS_PRIOR = 0.12  # largest gap between the prior's and the posterior's distribution functions


@dataclass(frozen=True)
class Checks:
    """`converged` is False if any finding is a failure. Warnings concern the model, not NUTS."""

    findings: tuple[Finding, ...]

    @property
    def converged(self) -> bool:
        return all(finding.level != "failure" for finding in self.findings)

    @property
    def verdict(self) -> str:
        if not self.converged:
            return "The fit has not converged: do not rely on its numbers yet."
        count = sum(finding.level == "warning" for finding in self.findings)
        warnings = f", with {count} warning{'s' * (count > 1)} about the model" if count else ""
        return f"The fit has converged{warnings}."

    def __repr__(self) -> str:
        lines = [f"  {f.level:8}{f.message} {f.advice}".rstrip() for f in self.findings]
        return "\n".join([self.verdict, *lines])

    def _repr_html_(self) -> str:
        items = (
            f'<li><b style="color: {_COLOURS[f.level]}">{f.level}</b> '
            f"{escape(f.message)} {escape(f.advice)}</li>"
            for f in self.findings
        )
        return f'<div class="tex2jax_ignore"><p>{self.verdict}</p><ul>{"".join(items)}</ul></div>'


def judge(passed: bool, message: str, advice: str) -> Finding:
    return Finding("ok", message) if passed else Finding("failure", message, advice)


def sampler_summary(posterior: xr.Dataset) -> pd.DataFrame:
    summary = summarise(posterior)
    return summary[summary["sd"] > 0]


def least_ess(summary: pd.DataFrame) -> float:
    return float(summary[["ess_bulk", "ess_tail"]].min().min())


def has_mixed(summary: pd.DataFrame) -> bool:
    """A single chain has no R-hat, and is judged by its ESS."""
    return least_ess(summary) >= MIN_ESS and not summary["r_hat"].max() > MAX_R_HAT


def mixes_slowly(summary: pd.DataFrame, draws: int) -> bool:
    """So slowly that starting again may be quicker than going on."""
    return least_ess(summary) * (draws + _COST_OF_A_RESTART) < MIN_ESS * draws


def longer_may_help(summary: pd.DataFrame) -> bool:
    """Short of the thresholds, but not with chains in different places."""
    r_hat, ess = summary["r_hat"].max(), least_ess(summary)
    return bool((r_hat > MAX_R_HAT or ess < MIN_ESS) and not r_hat > _HOPELESS_R_HAT)


def sampler_findings(fit: Draws, summary: pd.DataFrame) -> list[Finding]:
    weights = fit.run.get("importance")
    findings = _importance_findings(weights) if weights else _chain_findings(fit, summary)
    for rival in fit.run["rival_modes"]:
        message = f"A separate mode fits about as well, with {rival}; the draws cover one mode."
        findings.append(Finding("failure", message, "Rule one out with --prior, or add data."))
    return findings


def _importance_findings(weights: Mapping[str, float]) -> list[Finding]:
    how = (
        f"The draws are resampled from {weights['points']} points about the mode, each weighted "
        "by its posterior density, and are not Markov chains."
    )
    k, ess, advice = weights["pareto_k"], weights["ess"], "Fit it with --method nuts."
    return [
        Finding("ok", how),
        judge(k <= MAX_PARETO_K, f"Pareto k is {k:.2f}; the limit is {MAX_PARETO_K}.", advice),
        judge(ess >= MIN_ESS, f"The weights' ESS is {ess:.0f}; {MIN_ESS} is needed.", advice),
    ]


def _chain_findings(fit: Draws, summary: pd.DataFrame) -> list[Finding]:
    summary = summary[summary["sd"] > 0] if summary["sd"].any() else summary
    length = fit.run["draws"] * fit.run.get("thinning", 1)
    longer = f"Sample longer, as with --draws {2 * length} --tune {2 * fit.run['tune']}."
    findings, own_draws = [], "own_draws" in fit.run
    if own_draws:
        longer = "Take more draws, in at least two chains."
        findings.append(Finding("ok", fit.run["own_draws"]))
    if reason := fit.run.get("instead_of_laplace"):
        findings.append(Finding("ok", reason))
    if fit.run["partial"]:
        message = "Sampling was interrupted; these are the draws made until then."
        findings.append(Finding("failure", message, "Run it again to the end."))

    if summary["r_hat"].isna().any():
        message = "R-hat needs at least two chains that move."
        findings.append(
            Finding("failure", message, longer if own_draws else "Sample with --chains 4.")
        )
    else:
        name, worst = summary["r_hat"].idxmax(), summary["r_hat"].max()
        advice = (
            longer
            if worst < _HOPELESS_R_HAT
            else "The chains disagree: simplify, or tighten its prior."
        )
        message = f"Largest R-hat is {worst:.3f} ({name}); the limit is {MAX_R_HAT}."
        findings.append(judge(worst <= MAX_R_HAT, message, advice))

    sizes = summary[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    message = (
        f"Smallest bulk or tail ESS is {sizes.min():.0f} ({sizes.idxmin()}); {MIN_ESS} is needed."
    )
    findings.append(judge(sizes.min() >= MIN_ESS, message, longer))

    if "diverging" in fit.draws["sample_stats"]:
        divergences = int(fit.draws["sample_stats"]["diverging"].sum())
        smaller = "a higher target_accept, or " if own_draws else "--target-accept 0.99, or "
        smaller *= fit.run["target_accept"] < 0.99
        advice = f"Try {smaller}tighter priors on what the data say little about."
        findings.append(judge(divergences == 0, f"{divergences} divergent transitions.", advice))
    return findings


def describe_rival(posterior: xr.Dataset, modes: Sequence[Mapping[str, np.ndarray]]) -> str:
    """The summary's row that best tells two modes apart: at the rival, and in the draws.

    The chains may have left the mode that they began in, so either can be the rival.
    """
    candidates: list[tuple[float, str, float, float]] = []
    for name in headline_names(posterior) or map(str, posterior.data_vars):
        draws = posterior[name].to_numpy().reshape(-1, posterior[name][0, 0].size)
        mean, sd = draws.mean(axis=0), draws.std(axis=0)
        first, second = (np.ravel(mode[name]) for mode in modes)
        apart = np.abs(first - second) / np.where(sd > 0, sd, np.inf)
        further = np.where(np.abs(first - mean) > np.abs(second - mean), first, second)
        candidates += zip(apart, element_names(posterior[name]), further, mean, strict=True)
    _, element, there, here = max(candidates)
    return f"{element} near {there:.4g} instead of {here:.4g}"


def unmoved_from_prior(fit: Draws) -> dict[str, str]:
    """The variables of which the data say next to nothing, each with the elements concerned."""
    from scipy import stats

    posterior, prior = (fit.draws[name].to_dataset() for name in ("posterior", "prior"))
    unmoved = {}
    for name in filter(prior.__contains__, headline_names(posterior)):
        if name.endswith("smooth_weight"):  # one weight of a curve is no result in any case
            continue
        after, before = (
            g[name].to_numpy().reshape(-1, g[name][0, 0].size) for g in (posterior, prior)
        )
        gaps = stats.ks_2samp(after, before, method="asymp").statistic
        same = list(pd.Index(element_names(posterior[name]))[gaps < _SAME_AS_PRIOR])
        if len(same) > 3:
            unmoved[name] = f"{name} ({len(same)} of its {len(gaps)} elements)"
        elif same:
            unmoved[name] = ", ".join(same)
    return unmoved


def prior_findings(fit: Draws) -> list[Finding]:
    if not (unmoved := fit.once(unmoved_from_prior)):
        return []
    message = f"The posterior of {', '.join(unmoved.values())} is little more than its prior."
    return [Finding("warning", message, "Do not read it as a result from these data.")]


def repeat_findings(problem: Problem) -> list[Finding]:
    """Of repeated rows, and whatever else may be amiss in how the table was read."""
    findings = [Finding("warning", caution) for caution in problem.schema.cautions]
    if repeats := problem.repeats:
        advice = f"Each counts as an observation; {problem.schema.repeats_advice}."
        findings.append(Finding("warning", f"There are {repeats}.", advice))
    return findings


def overshoot_findings(field: np.ndarray, values: np.ndarray, advice: str) -> list[Finding]:
    """For a fitted field that leaves the range of the `values` by over half of it."""
    low, high = values.min(), values.max()
    if max(low - field.min(), field.max() - high) <= (high - low) / 2:
        return []
    message = (
        f"The fitted field runs from {field.min():.3g} to {field.max():.3g}, far beyond the "
        f"data's {low:.3g} to {high:.3g}, so do not trust it away from the sites."
    )
    return [Finding("warning", message, advice)]


def range_findings(name: str, draws: np.ndarray, finest: float, extent: float) -> list[Finding]:
    """For a correlation range that the spacing or the domain cannot resolve."""
    median = float(np.median(draws))
    if median > extent:
        message = f"{name} ({median:.3g}) is beyond the domain ({extent:.3g})."
        advice = "The data give only a lower bound for it; a trend in --formula may be missing."
    elif median < finest:
        message = f"{name} ({median:.3g}) is below the resolution ({finest:.3g})."
        advice = "The data give only an upper bound for it; there is structure at a finer scale."
    else:
        return []
    return [Finding("warning", message, advice)]
