"""A first pass that follows the strongest features from frame to frame."""

import numpy as np
from scipy.spatial.distance import cdist

from models.core.frames.basis import Scales
from models.moving_knots.kernels import Plates, thin_plate_sum

_MOST_CANDIDATES, _STEP, _DRIFT_ROUNDS = 1200, 0.15, 3  # lengths are in the knots' radii


def find_tracks(
    frames: np.ndarray, points: np.ndarray, scales: Scales, count: int, drift: np.ndarray
) -> tuple:
    """Places (step, knot, axis) and heights (step, knot). Each knot takes what the last left.

    `drift` is a first guess. From a poor one the tracks hop between features and lag the flow.
    """
    shuffled = np.random.default_rng(0).permutation(len(points))
    candidates = points[np.sort(shuffled[:_MOST_CANDIDATES])]
    ones = np.ones((len(candidates), 1))
    bumps = scales.analyse(
        thin_plate_sum(Plates(candidates[:, None].copy(), ones, points.T.copy()))
    )
    columns = scales.analyse(frames)
    spread = np.sqrt(np.bincount(scales.of_column, np.mean(columns**2, axis=0)) / scales.ranks)
    bumps, columns = (
        a / (spread + 1e-6 * spread.max())[scales.of_column] for a in (bumps, columns)
    )
    sizes = np.linalg.norm(bumps, axis=1)
    for _ in range(_DRIFT_ROUNDS):
        left, tracks, heights = columns.copy(), [], []
        cost = cdist(candidates, candidates + drift, "sqeuclidean") / (2 * _STEP**2)
        for _ in range(count):
            scores = left @ bumps.T / sizes
            both = (_best_path(np.maximum(sign * scores, 0) ** 2 / 2, cost) for sign in (1, -1))
            path = max(both, key=lambda found: found[0])[1]
            heights.append(scores[np.arange(len(path)), path] / sizes[path])
            left -= heights[-1][:, None] * bumps[path]
            tracks.append(candidates[path])
        drift = np.diff(tracks, axis=1).mean(axis=(0, 1))
    return np.stack(tracks, axis=1), np.transpose(heights)


def _best_path(gains: np.ndarray, cost: np.ndarray) -> tuple[float, list[int]]:
    """Viterbi's algorithm, for gains (step, place) and the cost (to, from) of a move."""
    best, origins = gains[0], []
    for gain in gains[1:]:
        arriving = best - cost
        origins.append(arriving.argmax(axis=1))
        best = gain + arriving[np.arange(len(gain)), origins[-1]]
    path = [int(best.argmax())]
    for origin in origins[::-1]:
        path.append(origin[path[-1]])
    return best.max(), path[::-1]
