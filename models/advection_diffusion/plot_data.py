"""The arrays that figures on a line and in the plane both show."""

import numpy as np

from models.advection_diffusion.problem import TransportProblem
from models.core.workflow.fit import Fit


def on_model_scale(fit: Fit[TransportProblem], values: np.ndarray) -> np.ndarray:
    options = fit.problem.options
    if not options.log:
        return np.asarray(values)
    return np.log(np.maximum(np.asarray(values) + options.log_offset, 1e-130))


def as_frames(fit: Fit[TransportProblem], table: str, column: str) -> np.ndarray:
    """One column of the field or the forecast as (time, node), on the scale that is modelled."""
    if fit.problem.options.log and column == "sd":
        return (as_frames(fit, table, "upper") - as_frames(fit, table, "lower")) / (2 * 1.96)
    column = "median" if fit.problem.options.log and column == "mean" else column
    values = on_model_scale(fit, fit.tidy_tables[table][column])
    return values.reshape(-1, len(fit.problem.mesh.nodes))


def coefficient_draws(fit: Fit[TransportProblem], name: str) -> np.ndarray:
    """Velocity or diffusion as (draw, node, axis), whether it varies or not."""
    if f"{name}_field" in fit.draws["posterior"]:
        return fit.samples(f"{name}_field")
    return np.repeat(fit.samples(name)[:, None], len(fit.problem.mesh.nodes), axis=1)


def coefficient_names(fit: Fit[TransportProblem]) -> list[str]:
    return [name for name in ("velocity", "diffusion") if name in fit.draws["posterior"]]


def axis_label(fit: Fit[TransportProblem], role: str) -> str:
    schema, options = fit.problem.schema, fit.problem.options
    if role == "value" and options.log:
        offset = f" + {options.log_offset:g}" if options.log_offset else ""
        return f"log({schema.columns[role]}{offset})"
    return f"{role} (km)" if schema.projection and role in "xy" else schema.columns[role]
