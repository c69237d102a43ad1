"""Why a satellite and a station disagree (Negri and others, 2018)."""

from models.colocation.problem import ROLES, Options, PairProblem
from models.colocation.simulate import example, simulate
from models.core.contract.publications import NEGRI_2018
from models.core.workflow.spec import ModelSpec

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Split satellite-station differences into noise, bias and mismatch",
    question="Why do a satellite and a ground station disagree?",
    publication=NEGRI_2018,
    roles=ROLES,
    options=Options,
    problem=PairProblem,
    simulate=simulate,
    example=example,
    results=("budget.csv", "rmse.csv", "smoothing.csv", "best_smoothing.csv"),
    usage='datasets.load("sentinel2_radcalnet")',
)
build, fit = SPEC.entry_points()
