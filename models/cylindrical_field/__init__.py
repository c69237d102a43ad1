"""Regimes of direction and speed on a hidden Markov field (Lagona, 2018)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import LAGONA_2018
from models.core.workflow.spec import ModelSpec
from models.cylindrical_field.problem import ROLES, Options, VectorProblem
from models.cylindrical_field.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Segment a map of currents or winds into regimes",
    question="Which regimes does a map of currents or winds have?",
    publication=LAGONA_2018,
    roles=ROLES,
    options=Options,
    problem=VectorProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=1000, tune=500),
    whiten=False,
    start_reach=0.15,
    results=("segments.csv", "segments.nc", "classes.csv"),
    usage='datasets.load("hf_radar_midatlantic"), classes=3',
)
build, fit = SPEC.entry_points()
