"""Counts whose spatial patterns follow a vector autoregression (McDermott and others, 2018)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import MCDERMOTT_2018
from models.core.surveys.problem import ROLES
from models.core.workflow.spec import ModelSpec
from models.poisson_var.problem import Options, PatternProblem
from models.poisson_var.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Counts whose leading spatial patterns follow a vector autoregression",
    question="What will be counted next, where sites rise and fall together?",
    publication=MCDERMOTT_2018,
    roles=ROLES,
    options=Options,
    problem=PatternProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=600, tune=150, target_accept=0.95),
    whiten=False,
    shear=True,
    folds="future",
    results=("intensity.csv", "intensity.nc"),
    usage='datasets.load("bbs_collared_dove")',
)
build, fit = SPEC.entry_points()
