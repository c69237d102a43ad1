"""The likelihood of a river's samples, with the inflow integrated out."""

import numpy as np

from models.advection_diffusion.river import equations, kernels
from models.advection_diffusion.river.conditionals import routed, seen_by, unwhitened
from models.advection_diffusion.river.equations import Errors, Inflow, Journey, Samples
from models.core.ops.kernel_op import KernelOp, Tensors
from models.core.ops.likelihood_op import LikelihoodOp
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal


class RoutedCurve(KernelOp):
    """E curve(time - tau), for a fixed curve that is linear between its knots."""

    kernel = staticmethod(kernels.route_curve)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        slopes = [cotangents[0] * slope for slope in outputs[1:]]
        return self.gradients(inputs, "time mean variance", slopes)


class RoutedLikelihood(LikelihoodOp):
    """log of the integral of Normal(residual | routed heights, 1) Normal(heights | 0, precision)"""

    kernel = staticmethod(kernels.value_and_gradient)
    gradient_in = "time mean variance residual own previous diagonal below"


class RoutedNormal(Marginal):
    """value = mu + exp(-loss) E inflow(time - travel time) + error, by station's `journey`.

    The errors' level is the inflow's, routed alike. If it were read from each station's own
    values, errors in proportion to those values could stand in for the signal.
    """

    mu: Floats
    journey: Journey
    tailing: Number
    inflow: Inflow
    errors: Errors
    samples: Samples

    def logp(self, value: Tensor) -> Tensor:
        samples = shared(self.samples)
        passage, gain = seen_by(samples, self.journey, self.tailing)
        level = gain * RoutedCurve.of(passage, samples.knots, samples.knot_levels).value
        error_sd = equations.error_sd(self.errors, level, gain, passage, samples)
        own, previous = equations.whitening(error_sd, self.errors.persistence, samples)
        rows = equations.whitened((value - self.mu)[samples.row], gain, own, previous)
        kept, sd = equations.inflow_steps(self.inflow, samples)
        prior = equations.inflow_precision(kept, sd)
        logp = RoutedLikelihood.logp(passage, rows, prior, samples.knots)
        return logp + equations.constants(own, sd)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        samples = self.samples
        kept, sd = equations.inflow_steps(self.inflow, samples)
        heights = unwhitened(1 / sd, -kept / sd, rng.standard_normal(len(sd)))
        passage, gain = seen_by(samples, self.journey, self.tailing)
        level = gain * routed(samples.knots, samples.knot_levels, passage)
        error_sd = equations.error_sd(self.errors, level, gain, passage, samples)
        own, previous = equations.whitening(error_sd, self.errors.persistence, samples)
        errors = unwhitened(own, previous, rng.standard_normal(len(own)))
        anomaly = gain * routed(samples.knots, heights, passage) + errors
        return self.mu + anomaly[np.argsort(samples.row)]
