"""Whether replicates have as many zeros as the data, and vary as much."""

import numpy as np

from models.core.contract.draws import Draws
from models.core.contract.posterior import Finding, Predictor

_SURPRISING = 0.005
_ZEROS_APART, _SD_APART = 0.01, 0.05  # with many rows, a smaller gap is surprising but harmless


def replicate_findings(
    fit: Draws, replicate: Predictor, remedy: str, draws: int = 400
) -> list[Finding]:
    """`remedy` is the advice for counts more variable than the model allows."""
    schema = fit.problem.schema
    counts = fit.problem.response.reshape(-1, len(schema.responses))

    def statistics(values: np.ndarray) -> np.ndarray:
        values = np.ma.masked_array(values.reshape(counts.shape), np.isnan(counts))
        return np.array([(values == 0).mean(axis=0), values.std(axis=0)])

    observed = statistics(counts)
    replicates = fit.map_draws(lambda draw, rng: statistics(replicate(draw, rng)), draws)
    low, typical, high = np.quantile(replicates, [_SURPRISING, 0.5, 1 - _SURPRISING], axis=0)
    findings, are_counts = [], schema.kinds[schema.responses[0]] == "count"
    kinds, others = ("counts", "count models") if are_counts else ("values", "families")
    matters = np.abs(observed - typical) >= [
        np.full(counts.shape[1], _ZEROS_APART),
        _SD_APART * observed[1],
    ]
    for kind, k in np.argwhere(((observed < low) | (observed > high)) & matters):
        name, data, model = schema.columns[schema.responses[k]], observed[kind, k], typical[kind, k]
        if kind == 0:
            message = f"{name} is zero in {data:.1%} of rows, but in {model:.1%} of replicates."
        else:
            message = f"The {kinds} of {name} have sd {data:.3g}, but replicates {model:.3g}."
        narrow = kind == 1 and data > model
        advice = remedy if narrow else f"Compare other formulas and {others}."
        findings.append(Finding("warning", message, advice))
    return findings
