"""Two zero-inflated counts by cell and time, with surfaces of coefficients (Arab, 2007)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import ARAB_2007
from models.core.workflow.spec import ModelSpec
from models.zip_spacetime.problem import ROLES, CellProblem, Options
from models.zip_spacetime.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Two zero-inflated counts by cell and time, with maps of trends and effects",
    question="Where are two kinds of rare event becoming commoner?",
    publication=ARAB_2007,
    roles=ROLES,
    options=Options,
    problem=CellProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(tune=200, target_accept=0.85),
    folds="future",
    results=("surfaces.csv", "year_effects.csv"),
    usage='datasets.load("tornadoes")',
)
build, fit = SPEC.entry_points()
