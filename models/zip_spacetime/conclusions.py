"""What a fit says, in words."""

import numpy as np

from models.core.reporting.wording import Wording, excludes_zero, listed, of_draws
from models.core.results.summaries import interval
from models.zip_spacetime.problem import CellProblem


def conclusions(say: Wording[CellProblem]) -> list[str]:
    said = []
    for k, role in enumerate(("count1", "count2")):
        change = of_draws(100 * np.expm1(say.samples("trend")[:, k]), "%")
        said.append(
            f"Averaged over the map, the rate of {say.column(role)} alone changes by {change} "
            f"per {say.time_unit}."
        )
    slopes = say.labels("effect", 1)[1:]
    for k, role in enumerate(("count1", "count2") if slopes else ()):
        is_clear = excludes_zero(*interval(say.samples("effect")[:, k, 1:]))
        clear = [slope for slope, own in zip(slopes, is_clear, strict=True) if own]
        found = f"a clear average effect at {listed(clear)}" if clear else "no clear average effect"
        said.append(f"On {say.column(role)}, {say.column('index')} has {found}.")
    return said
