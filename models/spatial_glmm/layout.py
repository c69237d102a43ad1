"""All of a linear predictor's Gaussian effects as one vector, with one sparse precision.

The vector holds the level and coefficients, the smooths' weights, the groups' effects, and then
the fields, time after time.
"""

from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from models.core.bases.additive import Additive, Design
from models.core.ops.records import Floats, Number
from models.core.ops.tensors import data_for, library_of
from models.spatial_glmm.sparse.precision import Precision, Rows
from models.spatial_glmm.structures.base import Parameters, Structure
from models.spatial_glmm.structures.dynamics import Dynamics


class Layer(NamedTuple):
    """A field with precision (that among its times) x (that of its structure) / sd^2."""

    sd: str  # the parameter's name
    structure: Structure
    dynamics: Dynamics = Dynamics()

    @property
    def changes(self) -> bool:
        return len(self.dynamics.times) > 1

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dynamics.times), self.structure.size


class Layout:
    def __init__(self, additive: Additive, layers: list[Layer]) -> None:
        self.additive, self.layers = additive, layers
        sizes = [1 + len(additive.covariates.names), len(additive.smooth_of_basis)]
        sizes += [len(additive.group_of_level), *(prod(layer.shape) for layer in layers)]
        ends = np.cumsum([0, *sizes])
        self.fixed, self.smooth, self.groups, *self.fields = map(slice, ends[:-1], ends[1:])
        self.size = int(ends[-1])

    def dense(self, design: Design) -> np.ndarray:
        return np.column_stack([np.ones(len(design.fixed)), design.fixed, design.smooth])

    def rows(self, table: pd.DataFrame) -> Rows:
        """For rows at fitted times and in fitted groups."""
        design = self.additive.design(table)
        index, weights = [self.groups.start + design.levels.T], [np.ones(design.levels.T.shape)]
        for layer, block in zip(self.layers, self.fields, strict=True):
            values, shares = layer.structure.at(table)
            step = layer.dynamics.find(table["time"].to_numpy())[:, None] if layer.changes else 0
            index.append(block.start + step * layer.structure.size + values)
            weights.append(shares)
        return Rows(self.dense(design), np.hstack(index), np.hstack(weights), self.size)

    def precision(self, rows: Rows) -> Precision:
        return Precision(rows.pattern, list(self._terms()), self._orders)

    def weights(self, given: Parameters, fixed_sd: np.ndarray) -> tuple[Floats, Number]:
        """Of the prior's terms; and the log of its precision's determinant."""
        math, additive = library_of(tuple(given.values())), self.additive
        fixed = data_for(tuple(given.values()), fixed_sd)
        weights, total = [1 / fixed**2], -2 * math.log(fixed).sum()
        for name, owner in (
            ("smooth_sd", additive.smooth_of_basis),
            ("group_sd", additive.group_of_level),
        ):
            if len(owner):
                weights.append(1 / given[name] ** 2)
                total -= 2 * (np.bincount(owner) * math.log(given[name])).sum()
        for layer in self.layers:
            (times, size), sd = layer.shape, given[layer.sd]
            in_time, log_in_time = layer.dynamics.weights(given)
            weights += [own * in_time / sd**2 for own in layer.structure.weights(given)]
            total += times * layer.structure.log_determinant(given) + size * log_in_time
            total -= 2 * times * size * math.log(sd)
        return math.concatenate(weights), total

    def _terms(self) -> Iterator[sparse.coo_array]:
        """In the order of `weights`."""
        shape, additive = (self.size, self.size), self.additive
        for block, owner in (
            (self.fixed, np.arange(self.fixed.stop)),
            (self.smooth, additive.smooth_of_basis),
            (self.groups, additive.group_of_level),
        ):
            for at in (block.start + np.flatnonzero(owner == k) for k in np.unique(owner)):
                yield sparse.coo_array((np.ones(len(at)), (at, at)), shape=shape)
        for layer, block in zip(self.layers, self.fields, strict=True):
            for in_space in layer.structure.matrices:
                for in_time in layer.dynamics.matrices:
                    term = sparse.coo_array(sparse.kron(in_time, in_space, format="coo"))
                    at = tuple(block.start + own for own in term.coords)
                    yield sparse.coo_array((term.data, at), shape=shape)

    @cached_property
    def _orders(self) -> list[np.ndarray]:
        """Ways to number the effects, of which the one with the cheapest factor is taken."""
        stage, place, time = np.full((3, self.size), [[3.0], [0.0], [0.0]])
        for layer, block in zip(self.layers, self.fields, strict=True):
            step, value = np.indices(layer.shape).reshape(2, -1)
            stage[block], place[block] = 2 - layer.structure.goes_first, value
            time[block] = step if layer.changes else np.inf
        time[: self.groups.stop] = np.inf
        orders = []
        for groups_stage in (2.5, 0) if self.groups.stop > self.groups.start else (3,):
            stage[self.groups] = groups_stage
            orders.append(np.lexsort([time, place, stage]))
            if any(layer.changes for layer in self.layers):
                orders.append(np.lexsort([place, time, stage]))
        return orders
