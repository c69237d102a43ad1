"""Gridded fields whose wavelet coefficients follow autoregressions (Arab, 2007)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import ARAB_2007
from models.core.frames.problem import ROLES
from models.core.workflow.spec import ModelSpec
from models.wavelet_dynamics.problem import Options, WaveletProblem
from models.wavelet_dynamics.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Fill and nowcast a gridded field through its wavelet coefficients",
    question="What will the next images show, and what is in their gaps?",
    publication=ARAB_2007,
    roles=ROLES,
    options=Options,
    problem=WaveletProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=1000, tune=400, target_accept=0.9),
    whiten=False,
    grids=True,
    folds="future",
    results=("field.nc",),
    usage='datasets.load("radar_sydney"), ahead=3',
)
build, fit = SPEC.entry_points()
