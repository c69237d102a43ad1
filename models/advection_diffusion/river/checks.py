"""Whether one inflow, carried downstream, explains what the stations saw."""

import numpy as np

from models.advection_diffusion.river.problem import River
from models.core.contract.posterior import Draw, Finding

_MOST_UNEXPLAINED = 0.35  # of a station's variance
_MOST_GAIN = 1.5


def river_findings(river: River, draw: Draw, errors: np.ndarray) -> list[Finding]:
    """`errors` are those of the river's samples."""
    course, findings = river.course, []
    advice = "Fit the stations above and below a source apart, or try --no-routing."
    poor = [
        f"{curve.x:g}"
        for k, curve in enumerate(river.curves)
        if k >= course.source
        and len(curve.values) > 2
        and np.mean(np.diff(curve.values) ** 2) < curve.values.var()  # or it is only noise
        and errors[river.samples.station == k].var() > _MOST_UNEXPLAINED * curve.values.var()
    ]
    if poor:
        message = f"The routed inflow explains little of the curve at {', '.join(poor)}."
        findings.append(Finding("warning", message, advice))
    if (gain := draw["reach_recovery"].max()) > _MOST_GAIN:
        reach = list(river.coords["reach"])[draw["reach_recovery"].argmax()]
        message = f"The signal grows {gain:.1f}-fold from {reach}, which transport cannot do."
        findings.append(Finding("warning", message, advice))
    if np.isfinite(course.rival_velocity):
        message = (
            f"The signal repeats itself, so a velocity near {course.rival_velocity:.3g} matches "
            "the stations' curves about as well."
        )
        advice = "Check the velocity against a gauge, and state --direction if it is known."
        findings.append(Finding("warning", message, advice))
    return findings
