"""Bivariate zero-inflated counts by cell and time (Arab, 2007, chapter 4), as one fused Op."""

from models.core.ops.cell_counts_kernels import cell_counts
from models.core.ops.likelihood_op import LikelihoodOp


class CellCountsLikelihood(LikelihoodOp):
    """Takes the kernels' `Inputs`."""

    parameters, data = "f3 f2 f2 f1 f2", "f2 i1 i1 f2 i1 i1 f1"
    kernel = staticmethod(cell_counts)
