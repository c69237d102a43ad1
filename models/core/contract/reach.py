"""Whether distances can be trusted, and whether rows to predict lie near the fitted ones."""

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.contract.posterior import Finding
from models.core.contract.problem import Problem

_EARTH_RADIUS = 6371.0  # km
_NOTABLE_STRETCH, _WORST_STRETCH = 1.1, 3.0  # at 4,800 and 14,500 km from the centre
_FAR_PLACES, _FAR_VALUES = 1.5, 10.0  # beyond the fitted range, in multiples of it
_UNIT_SLIP = 1000.0
_STRETCH_ADVICE = "fit smaller regions with --by, or give --x and --y in a projection that suits"


def stretch(problem: Problem) -> float:
    """The most that the projection lengthens a distance: across the radius, at the rim."""
    if not problem.schema.projection or not problem.uses_distances:
        return 1.0
    angle = np.hypot(problem.rows["x"], problem.rows["y"]).max() / _EARTH_RADIUS
    return float(1 / np.sinc(min(angle / np.pi, 0.999)))


def require_flat_enough(problem: Problem) -> None:
    if (fold := stretch(problem)) > _WORST_STRETCH:
        raise InputError(
            "its places go too far round the globe for this model's flat map, which would stretch "
            f"distances up to {fold:.0f}-fold; {_STRETCH_ADVICE}"
        )


def stretch_findings(problem: Problem) -> list[Finding]:
    if (fold := stretch(problem)) < _NOTABLE_STRETCH:
        return []
    message = f"The map's projection stretches distances up to {fold:.2f}-fold at its edge."
    advice = f"Ranges, speeds and neighbourhoods are distorted there; {_STRETCH_ADVICE}."
    return [Finding("warning", message, advice)]


def far_rows(problem: Problem, rows: pd.DataFrame) -> list[str]:
    """A sentence for the places, and for each other number, far outside what was fitted."""
    schema, fitted, sentences = problem.schema, problem.rows, []
    axes = [a for a in ("x", "y") if schema.projection or schema.kinds.get(a) == "coordinate"]
    if axes and (doubt := _far_places(fitted[axes].to_numpy(), rows[axes].to_numpy())):
        shown = [name for name in ("lon", "lat") if schema.projection] or axes
        spans = "; ".join(_spans(problem, rows, name) for name in shown)
        sentences.append(f"{doubt} ({spans}). Check that the units are those of the fitted data.")
    for name, kind in schema.kinds.items():
        if kind in ("number", "time") and name in rows and name not in schema.responses:
            low, high = fitted[name].min(), fitted[name].max()
            margin = _FAR_VALUES * (high - low)
            if margin and (count := np.sum(~rows[name].between(low - margin, high + margin))):
                sentences.append(
                    f"{count} of {len(rows)} rows to predict are far outside the fitted range "
                    f"({_spans(problem, rows, name)}). Check its unit."
                )
    return sentences


def _far_places(fitted: np.ndarray, new: np.ndarray) -> str:
    low, high = fitted.min(axis=0), fitted.max(axis=0)
    extent = np.linalg.norm(high - low)

    def are_far(points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(points - points.clip(low, high), axis=1) > _FAR_PLACES * extent

    if extent and (count := are_far(new).sum()):
        return f"{count} of {len(new)} rows to predict are far from every fitted place"
    # Kilometres for metres fall inside a map that holds the origin, huddled about it.
    if np.ptp(new, axis=0).any() and not are_far(_UNIT_SLIP * new).any():
        return "The rows to predict all lie in a speck at the origin of the fitted map"
    return ""


def _spans(problem: Problem, rows: pd.DataFrame, name: str) -> str:
    label = problem.schema.time_axis.label if name == "time" else "{:.6g}".format
    here, there = (
        f"{label(t[name].min())} to {label(t[name].max())}" for t in (rows, problem.rows)
    )
    return f"{problem.schema.columns[name]} is {here}, and was fitted on {there}"
