"""The sites' lasting levels given the data, at one draw, in units of the field's sd."""

import numpy as np
from scipy import sparse

from models.core.bases.gaussian import square_root
from models.core.fields.lasting_kernels import levels
from models.core.fields.panel.kernels import cell_precisions, fit_panel
from models.core.fields.panel.layout import as_panel
from models.core.fields.solvers import Solver, State

_MOST_UNKNOWNS = 3  # for each site; with more gaps, the filter leaves each value out sooner


class Levels:
    mean: np.ndarray
    covariance: np.ndarray

    def __init__(self, solver: Solver, state: State) -> None:
        self._solver, self._state = solver, state

    def curvature(self) -> tuple[float, np.ndarray, np.ndarray]:
        """As the solver's, with the levels integrated out."""
        raise NotImplementedError

    def less(self, values: np.ndarray) -> State:
        """The state of the field alone, if the levels had these values."""
        return self._state._replace(means=self._state.means - values[self._solver.cells.site])

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        root = square_root(self.covariance)
        return self.mean + root @ rng.standard_normal(len(root))


class SiteLevels(Levels):
    """For any solver."""

    def __init__(self, solver: Solver, state: State, prior: np.ndarray) -> None:
        super().__init__(solver, state)
        self._by_site, site = solver.by_site(state), solver.cells.site
        of_cell = sparse.csr_array((np.ones(len(site)), (site, np.arange(len(site)))))
        information = of_cell @ self._by_site
        information = information.toarray() if sparse.issparse(information) else information
        found = levels(prior, np.ascontiguousarray(information), state.means @ self._by_site)
        self.mean, self.covariance, self._log_ratio = found.mean, found.covariance, found.log_ratio

    def curvature(self) -> tuple[float, np.ndarray, np.ndarray]:
        logp, slope, precision = self._solver.curvature(self.less(self.mean))
        explained = (self._by_site * (self._by_site @ self.covariance)).sum(axis=1)
        return logp + self._log_ratio, slope, precision - explained


class PanelLevels(Levels):
    """The same in less time, where the table suits a panel."""

    def __init__(self, solver: Solver, state: State, prior: np.ndarray) -> None:
        super().__init__(solver, state)
        self._panel, own = as_panel(solver, state, prior), slice(len(prior))
        self._prior, self._fitted = prior, fit_panel(self._panel)
        self.mean, self.covariance = self._fitted.estimate[own], self._fitted.covariance[own, own]

    def curvature(self) -> tuple[float, np.ndarray, np.ndarray]:
        if len(self._panel.site) > _MOST_UNKNOWNS * len(self.mean):
            return SiteLevels(self._solver, self._state, self._prior).curvature()
        fitted, at = self._fitted, (self._solver.cells.step, self._solver.cells.site)
        slopes, precisions = -fitted.pull @ fitted.modes, cell_precisions(self._panel, fitted)
        return fitted.logp, slopes[at], precisions[at]
