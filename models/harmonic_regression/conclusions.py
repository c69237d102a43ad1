"""What a fit says, in words."""

from models.core.reporting.wording import Wording, excludes_zero, listed, with_interval
from models.harmonic_regression.problem import HarmonicProblem


def conclusions(say: Wording[HarmonicProblem]) -> list[str]:
    effects, said = say.tables().get("effects"), []
    if effects is None or effects.empty:
        return ["The model has seasons, but no trend or index whose effect could be stated."]
    for mode, own in effects.groupby("mode", sort=False):
        target, unit = (
            ("the series", "") if mode == "series" else (f"the amplitude of {mode}", "sds")
        )
        is_clear = excludes_zero(own["lower"], own["upper"])
        for row in own[is_clear].itertuples():
            size = with_interval(row.mean, row.lower, row.upper, unit)
            said.append(f"The effect of {row.term} on {target} is {size}.")
        if not is_clear.all():
            unclear = listed(own.loc[~is_clear, "term"].tolist())
            said.append(f"There is no clear effect of {unclear} on {target}.")
    return said
