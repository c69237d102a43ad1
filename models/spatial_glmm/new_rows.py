"""The linear predictor at any rows: also at new times, in new groups and off the mesh."""

import numpy as np
import pandas as pd
from scipy import sparse

from models.core.bases.additive import UnseenGroups
from models.core.contract.draws import Draw
from models.core.contract.posterior import own_noise
from models.spatial_glmm.layout import Layer
from models.spatial_glmm.parts import Part
from models.spatial_glmm.problem import MixedProblem
from models.spatial_glmm.structures.matern import Matern, correlation


class _LayerAt:
    def __init__(self, layer: Layer, block: slice, rows: pd.DataFrame) -> None:
        self._layer, self._block, self._rows = layer, block, rows
        (index, weights), (fitted, size) = layer.structure.at(rows), layer.shape
        step, self._new = np.zeros(len(rows), int), np.empty(0)
        if layer.changes:
            times, of_row = np.unique(rows["time"], return_inverse=True)
            known = layer.dynamics.find(times)
            step = np.where(known < 0, fitted + np.cumsum(known < 0) - 1, known)[of_row]
            self._new = times[known < 0]
        at = (
            np.repeat(np.arange(len(rows)), index.shape[1]),
            (step[:, None] * size + index).ravel(),
        )
        shape = (len(rows), (fitted + len(self._new)) * size)
        self._matrix = sparse.csr_array((weights.ravel(), at), shape=shape)
        self._off, self._distance = np.empty(0, int), np.empty(0)
        if isinstance(layer.structure, Matern):
            distance = layer.structure.mesh.locate(rows[["x", "y"]].to_numpy())[1]
            self._off = np.flatnonzero(distance > 0)
            self._distance = distance[self._off]

    def __call__(self, part: Part, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        layer, given = self._layer, part.given(draw)
        values = draw[f"{part.prefix}effect_raw"][self._block].reshape(layer.shape)
        if len(self._new):
            gain, root = layer.dynamics.extension(given, self._new)
            fresh = given[layer.sd] * layer.structure.draw(given, len(self._new), rng)
            values = np.vstack([values, gain @ values + root @ fresh])
        field = self._matrix @ values.ravel()
        if len(self._off):  # the edge's value fades with distance, and what is unknown takes over
            kept = correlation(self._distance, given["range"])
            unknown = given[layer.sd] * np.sqrt(1 - kept**2)
            field[self._off] = own_noise(rng, self._rows).normal(kept * field[self._off], unknown)
        return field


class FieldsAt:
    """The sum of a predictor's fields, which needs no covariates."""

    def __init__(self, problem: MixedProblem, rows: pd.DataFrame) -> None:
        together = zip(problem.layout.layers, problem.layout.fields, strict=True)
        self._layers = [_LayerAt(layer, block, rows) for layer, block in together]

    def __call__(self, part: Part, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        return np.sum([layer(part, draw, rng) for layer in self._layers], axis=0)


class NewRows:
    def __init__(self, problem: MixedProblem, rows: pd.DataFrame) -> None:
        self._layout, self._fields = problem.layout, FieldsAt(problem, rows)
        design = problem.layout.additive.design(rows)
        self._dense, self._levels = problem.layout.dense(design), design.levels
        self._offsets = {part.prefix: part.offset(rows, self._dense) for part in problem.parts}
        self._unseen = UnseenGroups(design)

    def linear_predictor(
        self, part: Part, draw: Draw, rng: np.random.Generator, new_groups: bool = True
    ) -> np.ndarray:
        """A group that the fit never saw has one effect in all its rows, or none."""
        effects = draw[f"{part.prefix}effect_raw"]
        eta = self._offsets[part.prefix] + self._dense @ effects[: self._dense.shape[1]]
        eta += np.append(effects[self._layout.groups], 0.0)[self._levels].sum(axis=0)
        eta += (
            self._unseen({"group_sd": draw.get(f"{part.prefix}group_sd", np.empty(0))}, rng)
            if new_groups
            else 0.0
        )
        return eta + self._fields(part, draw, rng)
