"""From a river's parameters to what its kernels take, for the model and for its posterior."""

from typing import NamedTuple

import numpy as np

from models.advection_diffusion.river.kernels import Passage, Precision, Whitened
from models.core.ops.records import Floats, Ints, Number
from models.core.ops.tensors import library_of


class Journey(NamedTuple):
    """What a stretch of river does to a signal. Each field adds up along the way."""

    time: Floats
    variance: Floats  # of that time
    loss: Floats  # log of the share that is lost or diluted away


class Inflow(NamedTuple):
    sd: Number
    growth: Number  # of the sd, per unit of level
    memory: Number  # the time in which its correlation falls to 1 / e


class Errors(NamedTuple):
    sd: Number
    growth: Number  # at the origin, as a share of the level
    misfit: Number  # the same further down, where it takes in the routing's error
    tail_misfit: Number  # there too, as a share of the station's highest level
    persistence: Number  # the correlation between a station's samples


class Samples(NamedTuple):
    """The observed rows, station after station and in order of time."""

    row: Ints
    station: Ints
    time: Floats
    apart: Floats  # from the one before, in the station's usual gaps
    is_linked: Floats  # 0 where the one before is elsewhere, or long ago
    is_reached: Floats  # 0 above the source
    knots: Floats
    knot_levels: Floats
    resolution: Floats
    width: Floats  # in time, of the inflow's features


def per_length(speed: Number, diffusion: Number, decay: Number) -> Journey:
    return Journey(1 / speed, 2 * diffusion / speed**3, decay / speed)


def by_reach(usual: Journey, lengths: Floats, effects: Journey) -> Journey:
    """The reaches share out the whole river's time and variance, whatever their `effects`."""
    math = library_of(usual, lengths, effects)

    def shares(effect: Floats) -> Floats:
        weights = lengths * math.exp(effect)
        return lengths.sum() * weights / weights.sum()

    return Journey(
        usual.time * shares(effects.time),
        usual.variance * shares(effects.variance),
        usual.loss * lengths + effects.loss,
    )


def journey_to(passed: Floats, beyond: Floats, reaches: Journey, usual: Journey) -> Journey:
    """To places below `passed` shares of the reaches, and `beyond` more of the usual river."""
    return Journey(
        *(passed @ own + beyond * rate for own, rate in zip(reaches, usual, strict=True))
    )


def passage(time: Floats, journey: Journey, tailing: Number) -> Passage:
    """Part of the time is a fixed delay, so that the skewness is diffusion's plus `tailing`."""
    math = library_of(journey, tailing)
    sd = math.sqrt(journey.variance + 1e-100)
    mean = journey.time * 3 * sd / (3 * sd + tailing * journey.time)
    return Passage(time - journey.time + mean, mean, journey.variance)


def inflow_sd_at(level: Number, inflow: Inflow, resolution: Number) -> Number:
    return (inflow.sd**2 + (inflow.growth * level) ** 2 + resolution**2) ** 0.5


def error_sd(
    errors: Errors, level: Floats, gain: Floats, seen: Passage, samples: Samples
) -> Floats:
    """`level` is the inflow's, routed. The peak is that of a normal curve that spreads alike."""
    peak = gain * samples.knot_levels.max() / (1 + 3 * seen.variance / samples.width**2) ** 0.5
    is_routed = seen.variance > 0
    share = errors.growth + is_routed * (errors.misfit - errors.growth)
    steady = errors.sd**2 + samples.resolution**2 + is_routed * (errors.tail_misfit * peak) ** 2
    return (steady + (share * level) ** 2) ** 0.5


def shifted(values: Floats) -> Floats:
    """Each entry's predecessor; the first has zero."""
    return library_of(values).concatenate([0 * values[:1], values[:-1]])


def whitening(sd: Floats, persistence: Number, samples: Samples) -> tuple[Floats, Floats]:
    """own * error + previous * (the error before) is standard normal."""
    scale = 1 / sd
    correlation = samples.is_linked * persistence**samples.apart
    spread = (1 - correlation**2) ** 0.5
    return scale / spread, -correlation * shifted(scale) / spread


def whitened(anomaly: Floats, gain: Floats, own: Floats, previous: Floats) -> Whitened:
    return Whitened(
        own * anomaly + previous * shifted(anomaly), own * gain, previous * shifted(gain)
    )


def inflow_steps(inflow: Inflow, samples: Samples) -> tuple[Floats, Floats]:
    """height = kept * (the height before) + Normal(0, sd^2)"""
    math, gaps = library_of(inflow, samples), samples.knots[1:] - samples.knots[:-1]
    levels = math.maximum(samples.knot_levels, shifted(samples.knot_levels))
    kept = math.concatenate([0 * gaps[:1], math.exp(-gaps / inflow.memory)])
    return kept, inflow_sd_at(levels, inflow, samples.resolution) * math.sqrt(1 - kept**2)


def inflow_precision(kept: Floats, sd: Floats) -> Precision:
    below = shifted((-kept / sd**2)[::-1])[::-1]
    return Precision(1 / sd**2 + shifted((kept**2 / sd**2)[::-1])[::-1], below)


def constants(own: Floats, inflow_sd: Floats) -> Floats:
    """What the kernels leave out of the log density."""
    math = library_of(own, inflow_sd)
    return (math.log(own) - np.log(2 * np.pi) / 2).sum() - math.log(inflow_sd).sum()
