"""Daily station records with outliers and change points (Sun and Wu, 2018)."""

from models.core.contract.publications import SUN_2018
from models.core.workflow.spec import ModelSpec
from models.gstar.problem import ROLES, Options, StationProblem
from models.gstar.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Daily station records with outliers and gaps; change points between two groups",
    question="Did one group of daily stations shift against another?",
    publication=SUN_2018,
    roles=ROLES,
    options=Options,
    problem=StationProblem,
    simulate=simulate,
    example=example,
    results=("levels.csv", "differences.csv"),
    usage='datasets.load("madrid_air_daily"), errors="student"',
)
build, fit = SPEC.entry_points()
