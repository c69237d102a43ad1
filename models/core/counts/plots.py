"""Figures of a count regression."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from models.core.counts.problem import CountProblem
from models.core.reporting.figures import ACCENT, INK, band, panels
from models.core.results.summaries import describe_draws
from models.core.workflow.fit import Fit

_MOST_BARS = 20


def figures(fit: Fit[CountProblem]) -> dict[str, Figure]:
    made = {}
    for prefix, predictor in fit.problem.predictors.items():
        what = {"": "log rate", "zero_": "log odds of a structural zero"}
        subject = what.get(prefix) or "shared " + what[prefix.removeprefix("shared_")]
        if predictor.smooths:
            made[f"Smooths in the {subject}, with 95% bands"] = _smooths(fit, prefix)
        if predictor.covariates.names:
            made[f"Effects on the {subject}, with 95% intervals"] = _forest(fit, prefix)
    return made | count_figures(fit)


def count_figures(fit: Fit) -> dict[str, Figure]:
    """The figures that need only counts and their replicates."""
    replicates = _replicates(fit)
    counts = fit.problem.response.reshape(replicates.shape[1:])
    title = "Hanging rootograms: bars that miss zero show counts the model gets wrong"
    made = {title: _rootograms(fit, counts, replicates)}
    if counts.shape[1] > 1:
        title = "Joint zeros: observed, and predicted with 95% intervals"
        made[title] = _joint_zeros(fit, counts, replicates)
    return made


def _by_owner(fit: Fit[CountProblem], name: str) -> dict[str, np.ndarray]:
    """A variable's draws for each species, or for the shared component."""
    draws = fit.samples(name)
    if "species" not in fit.draws["posterior"][name].dims:
        return {"shared": draws}
    return dict(zip(fit.problem.schema.responses, draws.swapaxes(0, 1), strict=True))


def _smooths(fit: Fit[CountProblem], prefix: str) -> Figure:
    predictor = fit.problem.predictors[prefix]
    slopes, weights = (_by_owner(fit, prefix + name) for name in ("coefficient", "smooth_weight"))
    figure, axes = panels(len(slopes), len(predictor.smooths), 2.3 * len(slopes), sharex="col")
    for row, owner in zip(axes, slopes, strict=True):
        curves = predictor.curves(fit.problem.observed, slopes[owner], weights[owner])
        for panel, (expression, curve) in zip(row, curves.items(), strict=True):
            band(panel, curve.at, describe_draws(curve.draws))
            x = predictor.smooth_argument(expression, fit.problem.observed)[1]
            rug = np.quantile(x, np.linspace(0, 1, 100))
            panel.plot(
                rug, np.full(100, 0.02), "k|", alpha=0.3, transform=panel.get_xaxis_transform()
            )
            panel.set_ylabel(owner)
    for panel, expression in zip(axes[-1], predictor.smooths, strict=True):
        panel.set_xlabel(expression)
    return figure


def _forest(fit: Fit[CountProblem], prefix: str) -> Figure:
    """Slopes are shown per two standard deviations, so that they compare with contrasts."""
    covariates = fit.problem.predictors[prefix].covariates
    steps, slopes = covariates.steps, _by_owner(fit, f"{prefix}coefficient")
    labels = [
        n if s == 1 else f"{n} (+{s:.3g})" for n, s in zip(covariates.names, steps, strict=True)
    ]
    figure, (axes,) = panels(1, len(slopes), 0.9 + 0.24 * len(labels), sharey=True, sharex=True)
    for panel, (owner, draws) in zip(axes, slopes.items(), strict=True):
        summary, rows = describe_draws(draws * steps), np.arange(len(labels))
        panel.axvline(0, color="0.7", linewidth=0.8)
        panel.hlines(rows, summary["lower"], summary["upper"], color=INK)
        panel.plot(summary["mean"], rows, "o", color=INK, markersize=4)
        panel.set(title=owner, yticks=rows, yticklabels=labels, ylim=(len(labels) - 0.5, -0.5))
    return figure


def _replicates(fit: Fit) -> np.ndarray:
    """(draw, observation, species)"""
    group, size = fit.with_pointwise["posterior_predictive"], len(fit.problem.observed)
    draws = [group[name].to_numpy().reshape(-1, size) for name in fit.problem.schema.responses]
    return np.stack([values[:: max(len(values) // 200, 1)] for values in draws], axis=-1)


def _rootograms(fit: Fit[CountProblem], counts: np.ndarray, replicates: np.ndarray) -> Figure:
    figure, (axes,) = panels(1, counts.shape[1], 2.9)
    for k, (panel, name) in enumerate(zip(axes, fit.problem.schema.responses, strict=True)):
        seen = ~np.isnan(counts[:, k])
        # Bars are one count wide, unless most counts would then share the last one.
        width = max(int(np.ceil(np.quantile(counts[seen, k], 0.9) / _MOST_BARS)), 1)
        at = width * np.arange(int(min(counts[seen, k].max() // width, _MOST_BARS)) + 1)
        edges = [*at, np.inf]
        observed = np.sqrt(np.histogram(counts[seen, k], edges)[0])
        expected = np.sqrt(np.histogram(replicates[:, seen, k], edges)[0] / len(replicates))
        panel.bar(
            at, observed, 0.8 * width, expected - observed, color=INK, alpha=0.5, label="observed"
        )
        panel.plot(at, expected, ".-", color=ACCENT, label="expected")
        panel.axhline(0, color="k", linewidth=0.6)
        ticks = at[np.unique(np.linspace(0, len(at) - 1, 5).astype(int))]
        panel.set(title=name, xticks=ticks, xticklabels=[*ticks[:-1], f"{at[-1]}+"])
        panel.set_xlabel("count" + f", in bins of {width}" * (width > 1))
    axes[0].set_ylabel("square root of frequency")
    axes[0].legend()
    return figure


def _joint_zeros(fit: Fit[CountProblem], counts: np.ndarray, replicates: np.ndarray) -> Figure:
    names = fit.problem.schema.responses
    pairs = list(itertools.combinations(range(len(names)), 2))[:6]
    figure, axes = panels(len(pairs), 1, 1.7 * len(pairs))
    for panel, (a, b) in zip(axes[:, 0], pairs, strict=True):
        seen = ~np.isnan(counts[:, [a, b]]).any(axis=1)

        def tally(
            values: np.ndarray, a: int = a, b: int = b, seen: np.ndarray = seen
        ) -> np.ndarray:
            return np.bincount((values[seen, a] > 0) + 2 * (values[seen, b] > 0), minlength=4)

        summary = describe_draws(np.array([tally(replicate) for replicate in replicates]))
        labels = ["both zero", f"only {names[a]}", f"only {names[b]}", "both present"]
        panel.hlines(
            labels, summary["lower"], summary["upper"], INK, lw=7, alpha=0.5, label="predicted"
        )
        panel.plot(tally(counts), labels, "|", color=ACCENT, markersize=14, mew=2, label="observed")
        panel.set(xlabel="rows", ylim=(3.6, -0.6))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right center")
    return figure
