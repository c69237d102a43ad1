"""What is recorded of a saved fit when it is made, and compared ever after."""

import numpy as np

from data_prep import InputError

_MOST_ROWS = 200


def _moments(fit, rows):
    draws = np.array(fit.map_draws(fit.posterior.predictor(rows)), dtype=float)
    kept = slice(None, None, -(-len(rows) // _MOST_ROWS))
    return np.stack([draws.mean(axis=0)[kept], draws.std(axis=0)[kept]])


def predictions(fit):
    """Mean and sd at the fitted rows and a step after the last, and the joint likelihood."""
    rows = fit.problem.table.drop(columns=fit.problem.schema.responses)
    recorded = {
        "fitted": _moments(fit, rows),
        "joint": fit.idata["joint_log_likelihood"]["at_draws"].to_numpy(),
    }
    if "time" in rows and len(times := np.unique(rows["time"])) > 1:
        later = rows[rows["time"] == times[-1]].assign(time=2 * times[-1] - times[-2])
        try:
            fit.problem.check_new_rows(later)
        except InputError:
            return recorded
        recorded["forecast"] = _moments(fit, later)
    return recorded
