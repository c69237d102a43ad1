"""A Gaussian field in space, or in space and time (Yin, 2019)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import YIN_2019
from models.core.workflow.spec import ModelSpec
from models.kriging.problem import ROLES, KrigingProblem, Options
from models.kriging.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="A Gaussian field in space, and AR(1) in time if there is a time column",
    question="What is the value between the places where it was measured?",
    publication=YIN_2019,
    roles=ROLES,
    options=Options,
    problem=KrigingProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=200, tune=30),
    grids=True,
    folds="blocks",
    results=("field.nc",),
    usage='datasets.load("meuse"), formula="log(zinc) ~ sqrt(dist)"',
)
build, fit = SPEC.entry_points()
