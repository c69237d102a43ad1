"""A field carried by a flow and spread by diffusion, on finite elements (Arab, 2007)."""

from data_prep.schema import Role
from models.advection_diffusion.options import Options
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.simulate import example, simulate
from models.core.contract.options import Sampling
from models.core.contract.publications import ARAB_2007
from models.core.workflow.spec import ModelSpec

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Flow velocity, diffusion, a filled-in field and a forecast, from values with gaps",
    question="How fast does it flow and spread, and where will it be?",
    publication=ARAB_2007,
    roles=(
        Role("x", "coordinate", "position, in any unit"),
        Role("y", "coordinate", "second coordinate; without it the model is 1-D", required=False),
        Role("time", "time", "numbers or dates"),
        Role("value", "number", "the measurement", response=True),
    ),
    options=Options,
    problem=TransportProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=200, tune=30),
    folds="future",
    results=("field.csv", "forecast.csv"),
    usage='datasets.load("radar_sydney"), forecast=3',
)
build, fit = SPEC.entry_points()
