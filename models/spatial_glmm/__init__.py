"""One response of any common family, with covariates and a field over a map or a set of areas."""

from models.core.contract.options import Sampling
from models.core.contract.publications import HSU_2022
from models.core.workflow.spec import ModelSpec
from models.spatial_glmm.options import ROLES, Options
from models.spatial_glmm.problem import MixedProblem
from models.spatial_glmm.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="One response of any common family, with a field over a map or a set of areas",
    question="What drives one species or disease, and how much of it is where?",
    publication=HSU_2022,
    roles=ROLES,
    options=Options,
    problem=MixedProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=250, tune=60),
    grids=True,
    folds="blocks",
    results=("effects.csv", "areas.csv", "*field.nc"),
    usage='datasets.load("pacific_cod"), formula="density ~ s(depth)", dynamics="none"',
)
build, fit = SPEC.entry_points()
