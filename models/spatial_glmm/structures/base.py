"""What the model needs to know of a Gaussian field of variance about one."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from models.core.ops.records import Number
from models.spatial_glmm.sparse.precision import Precision

type Parameters = Mapping[str, Number]


class Structure:
    """Its values have the precision sum(weights x matrices), and are numbered for a narrow band."""

    matrices: list[sparse.coo_array]
    goes_first = False  # in the factor, as values that have no neighbours should

    @property
    def size(self) -> int:
        return self.matrices[0].shape[0]

    def weights(self, given: Parameters) -> list[Number]:
        raise NotImplementedError

    def log_determinant(self, given: Parameters) -> Number:
        """Of the precision."""
        raise NotImplementedError

    def at(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each row's few values, and its weights on them."""
        raise NotImplementedError

    def draw(self, given: Parameters, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, value), from the prior."""
        factor = self._alone.factor(np.array([0.0, *self.weights(given)]))
        return np.array([factor.colour(z) for z in rng.standard_normal((count, self.size))])

    @cached_property
    def _alone(self) -> Precision:
        return Precision(np.empty((2, 0), int), self.matrices, [np.arange(self.size)])
