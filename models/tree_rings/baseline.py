"""The classic reconstruction: each station's climate regressed on the mean chronology."""

from functools import partial

import numpy as np
import pandas as pd

from models.core.baselines.draws import Practice
from models.core.baselines.rules import RATE, mean_by
from models.tree_rings.problem import RingProblem


def _on_mean_chronology(index: pd.Series, known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    def with_index(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(index=table["time"].map(index).fillna(0.0))

    def at_station(values: pd.Series, wanted: pd.DataFrame) -> np.ndarray:
        return mean_by(["x", "y"], known.assign(**{RATE: values}), wanted)

    known, rows = with_index(known), with_index(rows)
    departure = known["index"] - at_station(known["index"], known)
    variance = at_station(departure**2, rows)
    slope = at_station(departure * known[RATE], rows) / np.where(variance > 0, variance, np.inf)
    moved = rows["index"].to_numpy() - at_station(known["index"], rows)
    return at_station(known[RATE], rows) + slope * moved


def practice(problem: RingProblem) -> Practice:
    rings = problem.observed[problem.is_ring]
    own = rings.groupby("chronology")["value"]
    standard = (rings["value"] - own.transform("mean")) / own.transform("std")
    rule = partial(_on_mean_chronology, standard.groupby(rings["time"]).mean())
    return Practice({"a regression on the mean chronology": rule})
