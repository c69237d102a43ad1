"""The ages in each year's harvest."""

import numpy as np
import pytensor.tensor as pt

from models.core.ops.records import Floats, Tensor
from models.core.ops.tensors import gammaln, shared
from models.core.variables.marginal import Marginal
from models.harvest_age.problem import HarvestProblem


class AgeCounts(Marginal):
    """A sample's counts ~ Multinomial(its total, softmax(log_catch)), over its recorded classes."""

    log_catch: Floats  # (sample, class)
    harvest: HarvestProblem

    def logp(self, value: Tensor) -> Tensor:
        counts, recorded = np.nan_to_num(self.harvest.counts), np.isfinite(self.harvest.counts)
        ways = gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum()
        mask, totals, cells = shared((recorded * 1.0, counts.sum(axis=1), self.harvest.cells))
        log_sums = pt.log(pt.sum(mask * pt.exp(self.log_catch), axis=1))
        return value @ self.log_catch[cells] - totals @ log_sums + shared(ways)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        shares = np.exp(self.log_catch) * np.isfinite(self.harvest.counts)
        totals = np.nansum(self.harvest.counts, axis=1).astype(int)
        return rng.multinomial(totals, shares / shares.sum(axis=1)[:, None])[self.harvest.cells]
