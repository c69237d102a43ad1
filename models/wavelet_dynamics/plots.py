from matplotlib.figure import Figure

from models.core.frames.plots import field_maps, frame_figures
from models.core.workflow.fit import Fit
from models.wavelet_dynamics.problem import WaveletProblem


def figures(fit: Fit[WaveletProblem]) -> dict[str, Figure]:
    return frame_figures(fit, field_maps(fit)[0])
