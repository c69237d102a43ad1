"""The sites' lasting levels given the data, at one draw, in units of the field's sd."""

import numpy as np
from scipy import sparse

from models.core.bases.gaussian import square_root
from models.core.fields.lasting_kernels import levels
from models.core.fields.solvers import Solver, State


class SiteLevels:
    def __init__(self, solver: Solver, state: State, prior: np.ndarray) -> None:
        self._solver, self._state, self._by_site = solver, state, solver.by_site(state)
        site = solver.cells.site
        of_cell = sparse.csr_array((np.ones(len(site)), (site, np.arange(len(site)))))
        information = of_cell @ self._by_site
        information = information.toarray() if sparse.issparse(information) else information
        self._found = levels(prior, np.ascontiguousarray(information), state.means @ self._by_site)

    def less(self, values: np.ndarray) -> State:
        """The state of the field alone, if the levels had these values."""
        return self._state._replace(means=self._state.means - values[self._solver.cells.site])

    def curvature(self) -> tuple[float, np.ndarray, np.ndarray]:
        """As the solver's, with the levels integrated out."""
        logp, slope, precision = self._solver.curvature(self.less(self._found.mean))
        explained = (self._by_site * (self._by_site @ self._found.covariance)).sum(axis=1)
        return logp + self._found.log_ratio, slope, precision - explained

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        root = square_root(self._found.covariance)
        return self._found.mean + root @ rng.standard_normal(len(root))
