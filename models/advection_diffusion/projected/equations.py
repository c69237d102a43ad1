"""The noise of the modes' amplitudes, and the variance that they leave unresolved."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from models.advection_diffusion.equations import Geometry
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.projected.basis import mass_matrix
from models.core.ops.records import Floats, Ints, Number
from models.core.ops.tensors import data_for, library_of


class Scales(NamedTuple):
    process_sd: Number
    process_range: Number
    initial_sd: Number
    observation_sd: Number
    diffusion: Floats
    inflow_sd: Number | None


class Noise(NamedTuple):
    process: Floats  # (mode, mode), gained in the data's usual spacing
    initial: Floats
    variances: Floats  # of a row, by step


def apart(coefficients: Floats, axes: int) -> list[Floats]:
    """The elements' coefficients of flow and decay, and those of diffusion."""
    term = np.repeat(["flow", "diffusion", "decay", "top-up"], [axes, axes, 1, axes])
    return [coefficients * np.isin(term, own) for own in (["flow", "decay"], ["diffusion"])]


class Spectra:
    def __init__(self, problem: TransportProblem, geometry: Geometry) -> None:
        self._problem, mesh = problem, problem.mesh
        self._curvatures = problem.design["mode_curvatures"].to_numpy()
        self._edge: Ints = np.flatnonzero(geometry.on_open_edge)
        self._on_edge = (mass_matrix(mesh) @ problem.design["mode_shapes"].to_numpy())[self._edge]
        self._distances = cdist(mesh.nodes[self._edge], mesh.nodes[self._edge])
        is_smooth = bool(problem.design["smooth_start"])
        self._first = (mesh.extent / 4.4, 2.5) if is_smooth else (mesh.extent / 2, 0.5)

    def noise(self, scales: Scales, entering: Floats) -> Noise:
        math, reach = library_of(scales), scales.process_range
        curvatures, identity = data_for(scales, (self._curvatures, np.eye(len(self._curvatures))))
        process = scales.process_sd**2 * self._spectrum(curvatures, reach, 0.5) * identity
        if scales.inflow_sd is not None:
            edge, on_edge, distances = data_for(
                scales, (self._edge, self._on_edge, self._distances)
            )
            unseen = (scales.inflow_sd * entering[edge])[:, None] * on_edge
            process = process + unseen.T @ math.exp(-distances / reach) @ unseen
        first = scales.initial_sd**2 * self._spectrum(curvatures, *self._first) * identity
        return Noise(process, first + process, self.variances(scales, self._problem.times))

    def variances(self, scales: Scales, times: np.ndarray) -> Floats:
        """A row's own noise, a step's noise that is finer than the modes, and the first field's.

        The last fades as diffusion smooths it.
        """
        elapsed = data_for(scales, np.maximum(times - self._problem.times[0], 0.0))
        rate = 2 * scales.diffusion.mean() * self._curvatures[-1]
        at_first = scales.initial_sd**2 * self._unresolved(*self._first)
        always = scales.observation_sd**2 + scales.process_sd**2 * self._unresolved(
            scales.process_range, 0.5
        )
        return always + at_first * library_of(scales).exp(-rate * elapsed)

    def _spectrum(self, curvatures: Floats, scale: Number, smoothness: float) -> Floats:
        """Of a Matern field of variance one, with a correlation in distance / scale."""
        if self._problem.mesh.dimension == 2:
            height = 4 * np.pi * smoothness * scale**2
        else:
            height = (2 if smoothness == 0.5 else 16 / 3) * scale
        return height * (1 + scale**2 * curvatures) ** -(
            smoothness + self._problem.mesh.dimension / 2
        )

    def _unresolved(self, scale: Number, smoothness: float) -> Number:
        """The share of its variance that is beyond the last mode; on a line, roughly."""
        return (1 + scale**2 * self._curvatures[-1]) ** -smoothness
