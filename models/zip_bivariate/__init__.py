"""Counts of several species that share one component, with excess zeros (Arab, 2007)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import ARAB_2007
from models.core.counts.options import EXPOSURE
from models.core.workflow.spec import ModelSpec
from models.zip_bivariate.problem import Options, SharedProblem
from models.zip_bivariate.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Zero-inflated counts of two or more species, correlated through a shared count",
    question="What drives the counts of species that are caught together?",
    publication=ARAB_2007,
    roles=(EXPOSURE,),
    options=Options,
    problem=SharedProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=250, tune=50, target_accept=0.85),
    usage='datasets.load("bivpois_health"), formula="doctorco + prescrib ~ sex + age"',
)
build, fit = SPEC.entry_points()
