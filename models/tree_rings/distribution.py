"""Rings and instruments together, with the climate and the shared signals integrated out."""

import numpy as np

from models.core.fields.factors import draw_paths
from models.core.fields.likelihoods import FactorLikelihood
from models.core.ops.records import Tensor
from models.core.variables.marginal import Marginal
from models.tree_rings.equations import Terms
from models.tree_rings.problem import RingProblem


class FactorNormal(Marginal):
    """Series y that load on independent AR(1) factors z of variance one.

    y[t, i] - centre[i] = carried[i] (y[t - 1, i] - centre[i]) + loadings[i] @ z[t] + noise
    """

    terms: Terms
    records: RingProblem

    def logp(self, value: Tensor) -> Tensor:
        return FactorLikelihood.logp(self.terms.factors(self.records, value))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        records, terms = self.records, self.terms
        signal = draw_paths(records.years, terms.persistence, rng) @ terms.loadings.T
        deviation = rng.normal(signal, np.sqrt(terms.variances)) * records.weights
        for t in range(1, len(deviation)):
            deviation[t] += terms.carried * deviation[t - 1] * records.weights[t]
        return (terms.centre + deviation)[records.series.step, records.series.of_row]
