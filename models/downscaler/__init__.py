"""Numerical model output corrected by stations (Lindstrom and others, 2014)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import NICOLIS_2018
from models.core.workflow.spec import ModelSpec
from models.downscaler.options import ROLES, Options
from models.downscaler.problem import DownscalerProblem
from models.downscaler.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Numerical model output corrected by stations, in space and time",
    question="What is a numerical model's output once stations have corrected it?",
    publication=NICOLIS_2018,
    roles=ROLES,
    options=Options,
    problem=DownscalerProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(tune=200, target_accept=0.85),
    grids=True,
    folds="sites",
    results=(
        "scores_leaving_stations_out.csv",
        "size_of_basis.csv",
        "left_out.csv",
        "basis.csv",
        "coefficient_*.nc",
    ),
    usage='datasets.load("atlanta_pm25_cmaq")',
)
build, fit = SPEC.entry_points()
