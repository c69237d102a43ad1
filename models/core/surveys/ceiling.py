"""The most that a population's total may reach in a forecast, by how it has grown of late.

Noise on a log scale raises the expected count in every step, and most where an invasion has made
that noise large. A few such draws would otherwise carry the mean of all.
"""

import numpy as np

_SMOOTHING = 0.4  # the weight of the latest step in the recent growth
_MOST_KEPT = 0.85
_WINDOW = 12  # steps; growth long ago says little of its noise now
_LEAST_SD = 0.02
_MARGIN = 1.645  # sds


def highest_totals(log_totals: np.ndarray, steps: int) -> np.ndarray:
    """The 95% points of the next log totals, if a step's growth is a share of the recent growth.

    The share is found by regression, so it is near zero where growth does not last.
    """
    growth = np.diff(log_totals)
    recent = np.zeros(len(growth) + 1)
    for t, own in enumerate(growth):
        recent[t + 1] = recent[t] + _SMOOTHING * (own - recent[t])
    seen, before = growth[-_WINDOW:], recent[:-1][-_WINDOW:]
    information = before @ before + np.var(seen) + _LEAST_SD**2
    kept = np.clip(before @ seen / information, 0, _MOST_KEPT)
    variance = np.mean((seen - kept * before) ** 2) + _LEAST_SD**2

    fading = (1 - _SMOOTHING * (1 - kept)) ** np.arange(steps)
    expected = log_totals[-1] + kept * recent[-1] * np.cumsum(fading)
    # What one shock has added after each step, through the recent growth too.
    gain = 1 + kept * _SMOOTHING * (np.cumsum(fading) - fading)
    return expected + _MARGIN * np.sqrt(variance * np.cumsum(gain**2))
