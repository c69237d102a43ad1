"""The effects of a linear predictor, and the response given them, as model variables."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType

from models.core.ops.kernel_op import KernelOp, Tensors, given_cotangents
from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Latent, Marginal
from models.core.variables.priors import Priors, stated
from models.spatial_glmm.families import Family, Tweedie
from models.spatial_glmm.parts import VECTORS, Guide, Part, linear_predictor
from models.spatial_glmm.problem import MixedProblem
from models.spatial_glmm.sparse.kernels import Effects, Guided, guided, guided_pullback
from models.spatial_glmm.sparse.precision import Precision

_DIMS = {"coefficient": "term", "group_effect": "group_level"}


class _Pullback(KernelOp):
    kernel, gradient_in = staticmethod(guided_pullback), "z weights"


class GuidedEffects(KernelOp):
    """x = inv(L') (inv(L) b + z), where L L' is the prior's precision plus a guide's"""

    kernel = staticmethod(guided)

    def pullback(self, inputs: Tensors, outputs: Tensors, cotangents: Tensors) -> list[Tensor]:
        if not all(isinstance(own.type, DisconnectedType) for own in cotangents[2:]):
            return self.gradients(inputs, "", [])
        given = given_cotangents(outputs[:2], cotangents[:2])
        slopes = _Pullback.of(*self.named(inputs), Effects(*outputs), *given)
        return self.gradients(inputs, _Pullback.gradient_in, slopes)


class SharedGuide:
    """A guide in shared variables, which a fit tunes once it has found the mode."""

    def __init__(self, precision: Precision, guide: Guide) -> None:
        self.precision, self.values, self.tiles = precision, guide, shared(precision.tiles)
        entries = precision.entries(guide.information)
        self.pull, self._terms = pytensor.shared(guide.pull), pytensor.shared(entries.value)
        self.entries = shared(entries)._replace(value=self._terms)

    def adopt(self, guide: Guide) -> None:
        self.pull.set_value(guide.pull)
        self._terms.set_value(self.precision.entries(guide.information).value)
        self.values = guide


class SparseNormal(Latent):
    """Effects ~ Normal(0, inv(Q)), where Q is a sum of fixed sparse matrices with these `weights`.

    The sampler moves coordinates that lean on the `guide`, taken `guide_weight` times.
    """

    weights: Floats
    log_determinant: Number
    guide: SharedGuide
    guide_weight: Number

    @property
    def shape(self) -> tuple[int, ...]:
        return self.guide.values.pull.shape

    def _effects(self, z: Tensor) -> Effects:
        guide, weights = self.guide, pt.concatenate([pt.stack([self.guide_weight]), self.weights])
        return GuidedEffects.of(Guided(z, weights, guide.pull, guide.entries, guide.tiles))

    def states(self, z: Tensor) -> Tensor:
        return self._effects(z).effects

    def logp(self, value: Tensor) -> Tensor:
        constant = self.shape[0] * np.log(2 * np.pi)
        return self._effects(value).logp + (self.log_determinant - constant) / 2

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        precision, (information, pull) = self.guide.precision, self.guide.values
        weights = np.append(self.guide_weight, self.weights)
        effects = precision.factor(weights).colour(rng.standard_normal(self.shape))
        factor = precision.factor(weights, information)
        return factor.whiten(factor.product(weights, effects) - self.guide_weight * pull)


class Response(Marginal):
    """Each value is the product of independent draws, one from each of the `families`.

    There are `predictors` and `parameters` for each family; the latter in the order of its priors.
    """

    families: list[Family]
    predictors: tuple[Floats, ...]
    parameters: tuple[tuple[Number, ...], ...]
    trials: np.ndarray

    def _each(self) -> list[tuple[Family, Floats, dict[str, Number]]]:
        together = zip(self.families, self.predictors, self.parameters, strict=True)
        return [(f, eta, dict(zip(f.priors(), own, strict=True))) for f, eta, own in together]

    def logp(self, value: Tensor) -> Tensor:
        trials = shared(self.trials)
        return sum(f.log_density(value, eta, trials, given).sum() for f, eta, given in self._each())

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return np.prod([f.draw(eta, self.trials, own, rng) for f, eta, own in self._each()], axis=0)


def parameters_of(part: Part, problem: MixedProblem) -> dict[str, Tensor]:
    """Those of the family, the fields, the smooths and the groups, by name without the prefix."""
    prior = Priors(problem.priors)
    given = {name: prior(part.prefix + name, VECTORS.get(name)) for name in part.names}
    if isinstance(part.family, Tweedie):
        pm.Deterministic("phi", part.family.phi(given))
    if problem.dynamics and "time_range" in given:
        lag = shared(problem.dynamics.step) / given["time_range"]
        pm.Deterministic(f"{part.prefix}persistence", pt.exp(-lag))
    return given


def first_guide(part: Part, problem: MixedProblem) -> SharedGuide:
    """From each row's own value. It is left on the model for the search for the mode to better."""
    rows, data = problem.fitted_rows, problem.data
    offset = part.offset(problem.observed, rows.dense)
    guide = part.guide_at(rows, part.first_guess(data, offset), offset, data, part.family.usual())
    own = SharedGuide(problem.precision, guide)
    vars(pm.modelcontext(None)).setdefault("fieldzoo_guides", {})[part.prefix] = own
    return own


def reported_predictor(part: Part, problem: MixedProblem, effects: Tensor) -> Tensor:
    """Name the effects' parts in the model, and give each row's linear predictor."""
    for name, values in part.reported(effects).items():
        variable = pm.Deterministic(name, values, dims=_DIMS.get(name.removeprefix(part.prefix)))
        if name in problem.priors:
            stated(variable, problem.priors[name])
    rows = problem.fitted_rows
    return linear_predictor(rows, part.offset(problem.observed, rows.dense), effects)
