"""The numerical model's output, corrected by its bias at the stations."""

from functools import partial

from models.core.baselines.draws import Practice
from models.core.baselines.rules import column, correcting, inverse_distance, mean_by
from models.downscaler.problem import DownscalerProblem


def practice(problem: DownscalerProblem) -> Practice:
    unbiased = partial(correcting, partial(column, "output"), partial(mean_by, []))
    corrections = {
        "its mean bias": partial(mean_by, []),
        "its bias at the station": partial(mean_by, ["x", "y"]),
        "its error at stations nearby": partial(inverse_distance, 8),
    }
    return Practice(
        {f"the output less {k}": partial(correcting, unbiased, v) for k, v in corrections.items()}
    )
