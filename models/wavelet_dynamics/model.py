"""Frames are sums of wavelets, whose coefficients follow autoregressions with noise by scale."""

import pymc as pm

from models.core.distributions.integrated import data
from models.core.frames.variables import frame_model, observe_frames
from models.core.ops.chains import SparseProduct
from models.wavelet_dynamics.problem import WaveletProblem


def build(problem: WaveletProblem) -> pm.Model:
    both = (problem.scales.functions, problem.scales.functions.T.tocsr())
    transform = data(*(a for w in both for a in (w.indptr, w.indices, w.data)))
    with frame_model(problem) as model:
        observe_frames(problem, lambda frames: SparseProduct()(frames, *transform))
    return model
