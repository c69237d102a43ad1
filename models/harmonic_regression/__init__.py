"""Seasons, trend and climate indices behind a series or a grid (Cameletti and Finazzi, 2018)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import ABDELFATTAH_2018
from models.core.workflow.spec import ModelSpec
from models.harmonic_regression.options import Options
from models.harmonic_regression.problem import ROLES, HarmonicProblem
from models.harmonic_regression.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Seasons, trend and climate indices behind a series, or a grid's patterns",
    question="Is there a trend, and what do seasons and climate indices explain?",
    publication=ABDELFATTAH_2018,
    roles=ROLES,
    options=Options,
    problem=HarmonicProblem,
    simulate=simulate,
    example=example,
    second_file=("indices", "monthly values of climate indices, for the formula"),
    sampling=Sampling(draws=1000, target_accept=0.9),
    grids=True,
    folds="future",
    results=("effects.csv", "selection.csv", "forecast.csv", "patterns.nc", "field.nc"),
    usage='datasets.load("chirps_bale_ethiopia"), anomalies=True',
)
build, fit = SPEC.entry_points()
