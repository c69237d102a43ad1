"""What a fit says, in words."""

import numpy as np

from models.colocation.problem import PairProblem
from models.core.reporting.wording import Wording, excludes_zero, listed
from models.core.results.summaries import interval


def conclusions(say: Wording[PairProblem]) -> list[str]:
    said = []
    bias = say.samples("bias")
    biased = np.flatnonzero(excludes_zero(*interval(bias)))
    if len(biased):
        worst = max(biased.tolist(), key=lambda k: abs(bias[:, k].mean()))
        where = say.labels("bias")[worst].removesuffix(", all")
        said.append(
            f"The satellite is clearly biased in {len(biased)} of {bias.shape[1]} stations and "
            f"zones, most at {where}, by {say.number('bias', worst)}."
        )
    else:
        said.append("The satellite shows no clear bias against the ground.")
    tables = say.tables()
    budget = tables["budget"]
    shares = {
        part: np.average(budget[f"share_{part}"], weights=budget["pairs"])
        for part in ("bias", "measurement", "mismatch")
    }
    said.append(
        f"Of the mean squared difference, {shares['bias']:.0%} is bias, "
        f"{shares['measurement']:.0%} is the instruments' noise, and {shares['mismatch']:.0%} is "
        "mismatch in what they saw."
    )
    if say.has("uncertainty_scale"):
        said.append(f"The noise is {say.number('uncertainty_scale')} times what is stated.")
    if "best_smoothing" in tables:
        best = tables["best_smoothing"].itertuples()
        lengths = [f"{row.smoothing:g} at {row.site} ({row.p_best:.0%})" for row in best]
        said.append(f"The best smoothing length, with its probability, is {listed(lengths)}.")
    return said
