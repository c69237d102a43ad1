"""The covariance of the lasting part, written out for the dense checks of several models."""

import numpy as np
from scipy.spatial.distance import cdist


def lasting_covariance(p, a, b, fitted=None):
    """Between two tables' rows. The fitted sites are those of `b`, unless given."""
    axes = [axis for axis in ("x", "y") if axis in a]
    sites = (b if fitted is None else fitted)[axes].drop_duplicates()
    points = np.vstack([sites, a[axes], b[axes]])
    less_mean = np.eye(len(points))
    less_mean[:, : len(sites)] -= 1 / len(sites)
    static = less_mean @ np.exp(-cdist(points, points) / p["lasting_range"]) @ less_mean.T
    static /= np.diag(static)[: len(sites)].mean()
    whole = (1 - p["station_share"]) * static + p["station_share"] * (cdist(points, points) == 0)
    return p["lasting_sd"] ** 2 * whole[len(sites) : -len(b), -len(b) :]
