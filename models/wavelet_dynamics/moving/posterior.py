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
from models.wavelet_dynamics.moving.gaps import Guess, SeenFrame
from models.wavelet_dynamics.moving.hindsight import Hindsight
from models.wavelet_dynamics.moving.images import cosines, from_cosines
from models.wavelet_dynamics.moving.problem import MovingFrames
from models.wavelet_dynamics.moving.sequence import Sequence
from models.wavelet_dynamics.problem import WaveletProblem

type _Frames = Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]  # step, field and noise sd

_FAST_GROWTH = 1.05
_FACTOR_ENTRIES, _FEWEST_SHARING = 1e8, 40  # of all frames together, which is 400 MB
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
            sd[where] = canvas.diagonal(1 / variances) ** -0.5
            errors[where] = from_cosines(cosines(errors[where]) / variances[canvas.rings])
        step, pixel = self._at
        at = (step, *(axis[pixel] for axis in moving.pixels.cells))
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
        return replace(self.moving.sequence, images=self.problem.pixels.as_images(frames))

    def _drawn(self, rows: pd.DataFrame) -> Callable[[Draw, np.random.Generator], np.ndarray]:
        """A function giving the field at the rows, and the sd of the noise there."""
        moving, sequence = self.moving, self._sequence()
        (step, pixel), known = self.problem.locate(rows), len(sequence.images)
        groups, usual = pd.Series(step).groupby(step).indices, self.problem.usual(step, pixel)
        needed, by_step, last = {min(t, known) for t in step.tolist()}, {}, None
        settled = self._settled_frames(sequence, needed)
        needed -= set(settled)
        outlooks = islice(sequence.outlooks(moving.law), max(needed, default=0))
        for t, (outlook, _) in enumerate(outlooks, 1):
            if t == known:
                last = outlook
            elif t in needed:
                by_step[t] = outlook.features, outlook.scale

        def in_the_past(p: Carrying, seed: int) -> _Frames:
            frames, weights = dict(settled), np.append(p.weights, p.flow_correction)
            for t, (features, scale) in by_step.items():
                guess = Guess(np.tensordot(weights, features, 1), scale, p.ring_sd**2)
                frames[t] = SeenFrame.of(self._canvas, sequence.images[t], guess)
            for t, frame in frames.items():
                yield t, frame.draw(np.random.default_rng([seed, t]))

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
                    at = tuple(axis[pixel[groups[t]]] for axis in moving.pixels.cells)
                    values[:, groups[t]] = images[0][at] + usual[groups[t]], images[1][at]
            return values

        return drawn

    def _settled_frames(self, sequence: Sequence, steps: set[int]) -> dict[int, SeenFrame]:
        """Those that no draw changes: the first, and any with gaps and a successor."""
        frames, moving, canvas, images = {}, self.moving, self._canvas, sequence.images
        if 0 in steps:
            guess = Guess(0.0, np.ones(canvas.shape), sequence.first_variances)
            frames[0] = SeenFrame.of(canvas, images[0], guess)
        has_gaps = np.isnan(images[:-1, *moving.pixels.cells]).any(axis=1)
        if moving.hindsight and (inner := steps & set(np.flatnonzero(has_gaps).tolist())):
            hindsight = Hindsight.of(sequence, moving.law, inner)
            most = np.sqrt(_FACTOR_ENTRIES / max(len(images), _FEWEST_SHARING))
            for t in inner:
                guess = hindsight.guess(t, moving.hindsight)
                frames[t] = SeenFrame.of(canvas, images[t], guess, most_factored=most)
        return frames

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
        if np.any(np.abs(self.moving.usual_flow) > _FASTEST * np.array(sequence.canvas.shape)):
            message = "The frames move over a quarter of the grid in a step, or it is misread."
            findings.append(Finding("warning", message, "Use a larger map, or more frames."))
        return findings + Misfit().findings(self.problem, self.few_replicates(fit))


def _carrying(draw: Draw) -> Carrying:
    return Carrying(*(draw[name] for name in Carrying._fields))
