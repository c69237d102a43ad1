"""What the Gaussian fields compute alike from a draw."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from models.core.bases.gaussian import LeaveOneOut
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.fields.covariance import Correlation
from models.core.results.checks import range_findings
from models.core.results.grid_rows import map_rows
from models.core.results.grids import Grid

type Signal = Callable[[Draw, np.random.Generator], tuple[np.ndarray, np.ndarray]]

_MAP_DRAWS = 300


class FieldPosterior(BasePosterior):
    """Its problem has `sites`, a `scale` and the `modelled` response."""

    chunks_are_joint = False

    def leave_one_out(self, draw: Draw) -> LeaveOneOut:
        """On the modelled scale."""
        raise NotImplementedError

    def signal(self, rows: pd.DataFrame) -> Signal:
        """A function giving a joint draw of the noiseless modelled value, and the noise's sd."""
        raise NotImplementedError

    def correlation(self, draw: Draw) -> Correlation:
        return Correlation.of(
            self.problem.options.covariance, draw["range"], draw.get("anisotropy")
        )

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        problem, (mean, variance, joint) = self.problem, self.leave_one_out(draw)
        jacobian = problem.scale.log_jacobian(problem.response)
        terms = -((problem.modelled - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        replicate = problem.scale.backward(rng.normal(mean, np.sqrt(variance)))
        return Pointwise(terms + jacobian, replicate, joint + jacobian.sum())

    def as_observed(self, values: list[np.ndarray]) -> np.ndarray:
        return self.problem.scale.backward(values[0])

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        signal = self.signal(rows)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            mean, sd = signal(draw, rng)
            return self.problem.scale.backward(own_noise(rng, rows).normal(mean, sd))

        return predict

    def field(self, rows: pd.DataFrame) -> Predictor:
        signal = self.signal(rows)
        return lambda draw, rng: self.problem.scale.expected(*signal(draw, rng))

    def findings(self, fit: Draws) -> list[Finding]:
        sites = self.problem.sites
        findings = range_findings("range", fit.samples("range"), sites.spacing / 3, sites.extent)
        if self.problem.options.anisotropic:
            stretch = fit.samples("anisotropy") @ [1, 1j]
            low, high = np.exp(np.quantile(np.abs(stretch), [0.025, 0.975]))
            angle = np.degrees(np.angle(stretch.mean())) / 2 % 180
            message = f"The longest range is {low:.2f} to {high:.2f} times the shortest, about"
            findings.append(Finding("ok", f"{message} {angle:.0f} degrees anticlockwise from x."))
        return findings

    def map_rows(self, times: np.ndarray | None) -> pd.DataFrame:
        return map_rows(self.problem.sites, times)

    def mapped(
        self, fit: Draws, rows: pd.DataFrame, predictor: Predictor, title: str
    ) -> xr.Dataset:
        grid = Grid.of_rows(self.problem.schema, rows)
        return grid.describe(fit, predictor, draws=_MAP_DRAWS).assign_attrs(title=title)
