"""Gridded fields as thin-plate splines with fixed and moving knots (Arab, 2007)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import ARAB_2007
from models.core.frames.problem import ROLES
from models.core.workflow.spec import ModelSpec
from models.moving_knots.problem import KnotProblem, Options
from models.moving_knots.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Fill and nowcast a gridded field by splines whose knots move",
    question="Where will the few features in a sequence of images go?",
    publication=ARAB_2007,
    roles=ROLES,
    options=Options,
    problem=KnotProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=500, tune=200, target_accept=0.85),
    whiten=False,
    normal_states=True,
    grids=True,
    folds="future",
    results=("field.nc",),
    usage='datasets.load("radar_sydney"), ahead=3',
)
build, fit = SPEC.entry_points()
