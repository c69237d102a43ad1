"""What differs in the results when the field is held in modes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from models.advection_diffusion.checks import log_findings
from models.advection_diffusion.equations import inflow
from models.advection_diffusion.known_flow import KnownFlow
from models.advection_diffusion.mesh_posterior import MeshPosterior
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.projected.equations import Noise, Scales, Spectra, apart
from models.advection_diffusion.projected.filter import ModeFilter, Transition
from models.advection_diffusion.trajectories import Stepper
from models.core.bases.gaussian import LeaveOneOut
from models.core.contract.posterior import Draw, Finding
from models.core.results.checks import range_findings

_MOST_LEFT = 0.1  # correlation between neighbours' residuals


class _ModeStepper(Stepper):
    def _solved(self, operator: np.ndarray, duration: float) -> np.ndarray:
        return Transition(operator, duration).matrix


class ProjectedPosterior(MeshPosterior):
    field_draws = 200

    def __init__(self, problem: TransportProblem) -> None:
        super().__init__(problem)
        self._modes, self._spectra = ModeFilter(problem), Spectra(problem, self._geometry)

    def _law(self, draw: Draw) -> tuple[np.ndarray, Noise]:
        entering = inflow(self._geometry, draw.get("velocity_field", draw.get("velocity", 0.0)))
        parts = apart(self._coefficients(draw, 0 * entering), len(self.problem.axes))
        return np.array([self._assembled(own) for own in parts]), self._spectra.noise(
            _scales(draw), entering
        )

    def _leave_one_out(self, draw: Draw, anomaly: np.ndarray) -> LeaveOneOut:
        return self._modes.leave_one_out(anomaly, *self._law(draw))

    def _noise_sd(self, draw: Draw, times: np.ndarray) -> np.ndarray:
        return np.sqrt(self._spectra.variances(_scales(draw), times))

    def _states(
        self, draw: Draw, times: np.ndarray, rng: np.random.Generator, flow: KnownFlow | None = None
    ) -> tuple[Iterator[np.ndarray], np.ndarray]:
        problem, (operator, noise) = self.problem, self._law(draw)
        states = self._modes.draw_states(self._anomaly(draw), operator, noise, rng)
        reduced = self._modes.reduced(operator)
        stepper = _ModeStepper(np.eye(len(reduced)), reduced, noise.process / problem.interval, 0.5)
        amplitudes = stepper.states_at(times, problem.times, states, problem.step, rng)
        return (self._modes.shapes @ own for own in amplitudes), np.empty(0)

    def transport_findings(self, draw: Draw) -> list[Finding]:
        """Modes that are too few leave neighbouring residuals alike."""
        problem, count = self.problem, self._modes.shapes.shape[1]
        finest = 1 / np.sqrt(problem.design["mode_curvatures"].max().item())
        findings = range_findings(
            "process_range", draw["process_range"], finest, problem.mesh.extent
        )
        residuals = self._modes.residuals(self._anomaly(draw), *self._law(draw))
        points, pairs = problem.observed[problem.axes].to_numpy(), []
        for own in pd.Series(residuals).groupby(self._modes.step).indices.values():
            if len(own) > 1:
                pairs.append(residuals[own[KDTree(points[own]).query(points[own], 2)[1]]])
        first, second = np.vstack(pairs or [np.zeros((1, 2))]).T
        left = float(first @ second / (first @ first + 1e-300))
        message = f"{count} modes hold waves down to a length of {2 * np.pi * finest:.3g}"
        if left > max(_MOST_LEFT, 4 / np.sqrt(len(first))):
            message += (
                f", and the data have finer structure: neighbouring residuals correlate at "
                f"{left:.2f}. It counts as noise, and may bias the diffusion."
            )
            findings.append(
                Finding("warning", message, f"See whether --modes {2 * count} moves it.")
            )
        else:
            findings.append(Finding("ok", f"{message}, and the residuals show nothing finer."))
        return log_findings(problem) + findings


def _scales(draw: Draw) -> Scales:
    return Scales._make(draw.get(name) for name in Scales._fields)
