"""How the frames move as a whole. Tracks understate that, since they cannot leave the map."""

import numpy as np

_FASTEST = 12  # pixels a step
_LEAST_LIKENESS = 0.2


def find_flow(frames: np.ndarray, points: np.ndarray, index: np.ndarray) -> np.ndarray | None:
    """The move after which each frame is most like the next, or None if none makes it so.

    `index` is the pixel at each cell of the grid, or -1. What never changes is left out.
    """
    changing, (rows, columns) = frames - frames.mean(axis=0), index.shape
    reach = np.clip(np.array(index.shape) // 3, 1, _FASTEST)
    wider = np.pad(index, np.column_stack([reach, reach]), constant_values=-1)
    likeness, moves = np.zeros(2 * reach + 1), np.zeros((*(2 * reach + 1), 2))
    for down, across in np.ndindex(likeness.shape):
        moved = wider[down : down + rows, across : across + columns]
        both = (index >= 0) & (moved >= 0)
        if both.sum() >= len(points) / 3:
            before, after = changing[:-1, index[both]], changing[1:, moved[both]]
            size = np.sum(before**2 + after**2) / 2 + 1e-300
            likeness[down, across] = np.sum(before * after) / size
            moves[down, across] = np.mean(points[moved[both]] - points[index[both]], axis=0)
    if likeness.max() < _LEAST_LIKENESS:
        return None
    down, across = np.unravel_index(likeness.argmax(), likeness.shape)
    return (
        moves[down, across]
        + _between_pixels(likeness[:, across], moves[:, across], int(down))
        + _between_pixels(likeness[down], moves[down], int(across))
    )


def _between_pixels(likeness: np.ndarray, moves: np.ndarray, best: int) -> np.ndarray:
    """From the best move to the top of a parabola through it and its neighbours."""
    if not 0 < best < len(likeness) - 1 or not likeness[[best - 1, best + 1]].all():
        return np.zeros(2)
    below, top, above = likeness[best - 1 : best + 2]
    share = (above - below) / (2 * (2 * top - below - above) + 1e-300)
    return share * (moves[best + 1] - moves[best - 1]) / 2
