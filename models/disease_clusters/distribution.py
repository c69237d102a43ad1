"""The counts of areas, which may be fractional."""

import numpy as np

from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import shared
from models.core.variables.marginal import Marginal
from models.disease_clusters import families


class AreaCounts(Marginal):
    """count ~ Poisson(exp(eta)), which the `zero_inflated` family replaces by zero with `p_zero`.

    In the `binomial` family it is Binomial(trials, logistic(eta)).
    """

    eta: Floats
    family: str
    trials: np.ndarray
    p_zero: Number

    def logp(self, value: Tensor) -> Tensor:
        trials = shared(self.trials)
        terms = families.log_probability(self.family, value, self.eta, trials, self.p_zero)
        return terms.sum() + shared(
            families.constant(self.family, self.observed, self.trials).sum()
        )

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return families.draw_counts(self.family, self.eta, self.trials, self.p_zero, rng)
