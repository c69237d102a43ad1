from models.core.frames.posterior import FramePosterior
from models.wavelet_dynamics.moving.posterior import MovingPosterior
from models.wavelet_dynamics.problem import WaveletProblem

__all__ = ["Posterior"]


def Posterior(problem: WaveletProblem) -> FramePosterior:
    """That of the form which was fitted."""
    return MovingPosterior(problem, problem.moving) if problem.moving else FramePosterior(problem)
