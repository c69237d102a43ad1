"""How often a place is measured, where each keeps a timetable of its own."""

import numpy as np
import pandas as pd

_FEWEST_REVISITS = 0.25  # share of the rows; with fewer, places have no history to speak of


def typical_gap(gaps: np.ndarray) -> float:
    """The mean takes over from the median when times come in tight bursts far apart."""
    return max(float(np.quantile(gaps, 0.5, method="lower")), float(gaps.mean()) / 4)


def revisit_interval(rows: pd.DataFrame) -> float:
    """The usual time between visits to one place, which the gaps between all rows understate."""
    axes = [axis for axis in ("x", "y") if axis in rows]
    visits = rows[[*axes, "time"]].drop_duplicates().sort_values("time")
    gaps = visits.groupby(axes)["time"].diff().dropna().to_numpy()
    if len(gaps) >= _FEWEST_REVISITS * len(visits):
        return typical_gap(gaps)
    # Every row has a place of its own: think of them as a lattice in space and time.
    return float(np.ptp(visits["time"]) / len(visits) ** (1 / (len(axes) + 1)))
