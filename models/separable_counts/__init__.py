"""Counts over a field whose covariance is space times time (Hsu, 2022)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import HSU_2022
from models.core.surveys.problem import ROLES
from models.core.workflow.spec import ModelSpec
from models.separable_counts.problem import Options, SeparableProblem
from models.separable_counts.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Counts over a field that is correlated in space and persists in time",
    question="What will be counted next, where nearby sites are alike?",
    publication=HSU_2022,
    roles=ROLES,
    options=Options,
    problem=SeparableProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=1000, tune=400, target_accept=0.9),
    whiten=False,
    folds="future",
    results=("intensity.csv", "intensity.nc"),
    usage='datasets.load("bbs_collared_dove"), cells=100',
)
build, fit = SPEC.entry_points()
