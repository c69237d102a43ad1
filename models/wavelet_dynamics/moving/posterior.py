"""Gaps and forecasts of moving frames, draw by draw."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice, repeat

import numpy as np
import pandas as pd

from models.core.adequacy.misfit import Misfit
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding, Pointwise, Predictor, own_noise
from models.core.frames.posterior import FramePosterior
from models.wavelet_dynamics.moving.equations import Carrying, log_likelihood
from models.wavelet_dynamics.moving.images import cosines, from_cosines
from models.wavelet_dynamics.moving.outlook import completed
from models.wavelet_dynamics.moving.problem import MovingFrames, as_images
from models.wavelet_dynamics.moving.sequence import Sequence
from models.wavelet_dynamics.problem import WaveletProblem

type _Frames = Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]  # step, field and noise sd

_FAST_GROWTH, _MOST_MISSING = 1.05, 0.35
_FASTEST = 0.25  # of the grid's side per step


class MovingPosterior(FramePosterior):
    problem: WaveletProblem

    def __init__(self, problem: WaveletProblem, moving: MovingFrames) -> None:
        super().__init__(problem)
        self.moving, self._canvas = moving, moving.sequence.canvas

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        """Given the frames before, and the rest of its own."""
        p, moving, canvas = _carrying(draw), self.moving, self._canvas
        weights = np.append(p.weights, p.flow_correction).astype(np.float32)
        first = moving.sequence.first_filled
        scale = np.array([np.ones(canvas.shape), *(step.scale for step in moving.steps)])
        errors = [step.whole - np.tensordot(weights, step.features, 1) for step in moving.steps]
        errors, sd = np.array([first, *errors]) / scale, np.empty(scale.shape)
        for where, variances in (
            (slice(0, 1), moving.sequence.first_variances),
            (slice(1, None), p.ring_sd**2),
        ):
            sd[where] = canvas.precision_diagonal(variances) ** -0.5
            errors[where] = from_cosines(cosines(errors[where]) / variances[canvas.rings])
        step, pixel = self._at
        at = (step, *(axis[pixel] for axis in moving.cells))
        z, sd = errors[at] * sd[at], sd[at] * scale[at]
        terms = -(z**2 + np.log(2 * np.pi)) / 2 - np.log(sd)
        replicate = rng.normal(self.problem.response - z * sd, sd)
        return Pointwise(terms, replicate, float(log_likelihood(p, moving.squares)))

    def field(self, rows: pd.DataFrame) -> Predictor:
        drawn = self._drawn(rows)
        return lambda draw, rng: drawn(draw, rng)[0]

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        drawn = self._drawn(rows)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            field, noise_sd = drawn(draw, rng)
            return field + noise_sd * own_noise(rng, rows).standard_normal(len(rows))

        return predict

    def _sequence(self) -> Sequence:
        if not len(self._later):
            return self.moving.sequence
        frames = np.vstack([self.problem.frames, self._later])
        return replace(self.moving.sequence, images=as_images(frames, self.problem.pixels))

    def _drawn(self, rows: pd.DataFrame) -> Callable[[Draw, np.random.Generator], np.ndarray]:
        """A function giving the field at the rows, and the sd of the noise there."""
        moving, sequence = self.moving, self._sequence()
        (step, pixel), known = self.problem.locate(rows), len(sequence.images)
        groups = pd.Series(step).groupby(step).indices
        needed, by_step, last = {min(t, known) for t in step.tolist()}, {}, None
        for t, (outlook, _) in enumerate(islice(sequence.outlooks(moving.law), max(needed)), 1):
            if t == known:
                last = outlook
            elif t in needed:
                by_step[t] = outlook.features, outlook.scale

        def in_the_past(p: Carrying, seed: int) -> _Frames:
            if 0 in needed:
                ones, own = np.ones(self._canvas.shape), np.random.default_rng([seed, 0])
                yield (
                    0,
                    self._given_frame(sequence.images[0], 0.0, ones, sequence.first_variances, own),
                )
            for t, (features, scale) in by_step.items():
                mean = np.tensordot(np.append(p.weights, p.flow_correction), features, 1)
                own = np.random.default_rng([seed, t])
                yield t, self._given_frame(sequence.images[t], mean, scale, p.ring_sd**2, own)

        def ahead(p: Carrying, seed: int) -> _Frames:
            """One departure serves all steps, since a wrong flow stays wrong."""
            if last:
                own = np.random.default_rng([seed, known])
                flow = last.flow + own.normal(p.flow_correction, p.flow_sd)[:, None, None]
                flows = repeat(flow, step.max() + 1 - known)
                yield from enumerate(moving.onward(last, flows, p, own), known)

        def drawn(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            p, seed, values = _carrying(draw), int(rng.integers(2**63)), np.empty((2, len(rows)))

            for t, images in chain(in_the_past(p, seed), ahead(p, seed)):
                if t in groups:
                    at = tuple(axis[pixel[groups[t]]] for axis in moving.cells)
                    values[:, groups[t]] = images[0][at] + self.problem.level, images[1][at]
            return values

        return drawn

    def _given_frame(
        self,
        image: np.ndarray,
        mean: np.ndarray | float,
        scale: np.ndarray,
        variances: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The field and the sd of the noise, which is the white floor of the errors' spectrum."""
        errors = completed(self._canvas, (image - mean) / scale, variances, rng)
        kept = (1 - variances.min() / variances)[self._canvas.rings]
        smooth = rng.normal(kept * cosines(errors), np.sqrt(kept * variances.min()))
        return mean + scale * from_cosines(smooth), scale * np.sqrt(variances.min())

    def spectral_radii(self, fit: Draws) -> np.ndarray:
        """The largest over waves, each of which follows a second-order autoregression."""
        first, second = (
            fit.samples(lag) @ self._canvas.band_gains for lag in ("lag_one", "lag_two")
        )
        return np.abs(np.abs(first) + np.sqrt(first**2 + 4 * second + 0j)).max(axis=1) / 2

    def findings(self, fit: Draws) -> list[Finding]:
        findings, sequence = [], self.moving.sequence
        if (growth := np.median(self.spectral_radii(fit))) > _FAST_GROWTH:
            message = f"One scale grows by {growth - 1:.0%} a step, and will in forecasts too."
            findings.append(Finding("warning", message, "Trust only the next few steps."))
        if (missing := np.isnan(self.problem.frames).mean()) > _MOST_MISSING:
            message = f"{missing:.0%} of the values are missing, and are filled from the past only."
            advice = "--form scales also uses later frames, though nothing moves in it."
            findings.append(Finding("warning", message, advice))
        if np.any(np.abs(self.moving.usual_flow) > _FASTEST * np.array(sequence.canvas.shape)):
            message = "The frames move over a quarter of the grid in a step, or it is misread."
            findings.append(Finding("warning", message, "Use a larger map, or more frames."))
        return findings + Misfit().findings(self.problem, self.few_replicates(fit))


def _carrying(draw: Draw) -> Carrying:
    return Carrying(*(draw[name] for name in Carrying._fields))
