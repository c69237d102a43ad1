"""Gaussian effects in coordinates that lean on the data.

The effects x have the prior precision Q, a weighted sum of fixed sparse matrices. One more such
matrix, term 0, and a `pull` b stand for the data: they are a guide, of which any will do. With
L L' = Q + weight[0] term[0], the sampler moves z, where

    x = inv(L') (inv(L) weight[0] b + z)

Then z is nearly standard normal whatever the weights, and the law of x is as it was.
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.records import Floats, Ints
from models.spatial_glmm.sparse.tile_kernels import factorise, pull_back, solve_lower, solve_upper
from models.spatial_glmm.sparse.tiles import Tiles


class Entries(NamedTuple):
    """The lower triangles of all the terms, term after term, in the factor's order."""

    value: Annotated[Floats, "entry"]
    slot: Annotated[Ints, "entry"]
    row: Annotated[Ints, "entry"]
    column: Annotated[Ints, "entry"]
    first: Annotated[Ints, "term_bound"]
    position: Annotated[Ints, "effect"]


class Guided(NamedTuple):
    z: Annotated[Floats, "effect"]
    weights: Annotated[Floats, "term"]
    pull: Annotated[Floats, "effect"]
    entries: Entries
    tiles: Tiles


class Effects(NamedTuple):
    effects: Annotated[Floats, "effect"]
    logp: Annotated[Floats, ""]  # -x'Qx / 2 - log |L|
    factor: Annotated[Floats, "stored across down"]
    centre: Annotated[Floats, "padded"]  # inv(L) weight[0] b


@kernel
def factor_of(weights: np.ndarray, entries: Entries, tiles: Tiles) -> tuple[np.ndarray, float]:
    """And log |L|. The last tile is filled up with an identity matrix."""
    size, columns = tiles.size[0], len(tiles.first) - 1
    factor = np.zeros((len(tiles.row) + columns, size, size))
    flat = factor.reshape(-1)
    for term in range(len(weights)):
        for k in range(entries.first[term], entries.first[term + 1]):
            flat[entries.slot[k]] += weights[term] * entries.value[k]
    for i in range(len(entries.position) - (columns - 1) * size, size):
        factor[len(tiles.row) - 1, i, i] = 1.0
    return factor, factorise(tiles, factor)


@kernel
def placed(vector: np.ndarray, entries: Entries, tiles: Tiles) -> np.ndarray:
    """In the factor's order, and as long as its tiles."""
    out = np.zeros((len(tiles.first) - 1) * tiles.size[0])
    for k in range(len(vector)):
        out[entries.position[k]] = vector[k]
    return out


@kernel
def unplaced(vector: np.ndarray, entries: Entries) -> np.ndarray:
    out = np.empty(len(entries.position))
    for k in range(len(out)):
        out[k] = vector[entries.position[k]]
    return out


@kernel
def prior_product(weights: np.ndarray, entries: Entries, vector: np.ndarray) -> np.ndarray:
    """Q vector, in the factor's order."""
    out = np.zeros(len(vector))
    for term in range(1, len(weights)):
        for k in range(entries.first[term], entries.first[term + 1]):
            i, j, value = entries.row[k], entries.column[k], weights[term] * entries.value[k]
            out[i] += value * vector[j]
            if i != j:
                out[j] += value * vector[i]
    return out


@kernel
def by_term(
    entries: Entries, matrix: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """For each term B: trace(matrix B), and for the prior's terms also left' B right."""
    out, flat = np.zeros(len(entries.first) - 1), matrix.reshape(-1)
    for term in range(len(out)):
        total = 0.0
        for k in range(entries.first[term], entries.first[term + 1]):
            i, j, both = entries.row[k], entries.column[k], 2.0 * flat[entries.slot[k]]
            if term > 0:
                both += left[i] * right[j] + left[j] * right[i]
            total += entries.value[k] * (both if i != j else both / 2)
        out[term] = total
    return out


@kernel
def guided(x: Guided) -> Effects:
    entries, tiles = x.entries, x.tiles
    factor, log_root = factor_of(x.weights, entries, tiles)
    centre = solve_lower(tiles, factor, placed(x.pull, entries, tiles))
    white = placed(x.z, entries, tiles)
    for k in range(len(white)):
        centre[k] *= x.weights[0]
        white[k] += centre[k]
    effects = solve_upper(tiles, factor, white)
    logp, product = -log_root, prior_product(x.weights, entries, effects)
    for k in range(len(effects)):
        logp -= 0.5 * product[k] * effects[k]
    logp = logp if np.isfinite(logp) else -np.inf
    return Effects(unplaced(effects, entries), np.array(logp), factor, centre)


@kernel
def guided_pullback(
    x: Guided,
    result: Effects,
    d_effects: Annotated[Floats, "effect"],
    d_logp: Annotated[Floats, ""],
) -> tuple[np.ndarray, np.ndarray]:
    entries, tiles, factor, scale = x.entries, x.tiles, result.factor, d_logp.item()
    effects, slope = placed(result.effects, entries, tiles), placed(d_effects, entries, tiles)
    product = prior_product(x.weights, entries, effects)
    for k in range(len(slope)):
        slope[k] -= scale * product[k]
    d_z = solve_lower(tiles, factor, slope)
    d_pull = solve_upper(tiles, factor, d_z)
    lefts, rights, halved = np.empty((2, len(slope))), np.empty((2, len(slope))), effects.copy()
    for k in range(len(slope)):
        lefts[0, k], rights[0, k] = -effects[k], d_z[k]
        lefts[1, k], rights[1, k] = -d_pull[k], result.centre[k]
        halved[k] *= -0.5 * scale
    d_weights = by_term(entries, pull_back(tiles, factor, lefts, rights, -scale), halved, effects)
    for k in range(len(x.pull)):
        d_weights[0] += x.pull[k] * d_pull[entries.position[k]]
    return unplaced(d_z, entries), d_weights
