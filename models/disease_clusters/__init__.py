"""Clusters of raised risk among areas (Gomez-Rubio, Molitor and Moraga, 2018)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import GOMEZ_RUBIO_2018
from models.core.workflow.spec import ModelSpec
from models.disease_clusters.options import Options
from models.disease_clusters.problem import ROLES, ClusterProblem
from models.disease_clusters.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Find clusters of raised disease risk among areas, and in time",
    question="Is there a cluster of cases that chance does not explain?",
    publication=GOMEZ_RUBIO_2018,
    roles=ROLES,
    options=Options,
    problem=ClusterProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=1000, tune=400),
    whiten=False,
    folds="sites",
    results=("clusters.csv", "risks.csv", "adjustment.csv", "smooths.csv", "group_effects.csv"),
    usage='datasets.load("ny8"), formula="~ own_home + over_65"',
)
build, fit = SPEC.entry_points()
