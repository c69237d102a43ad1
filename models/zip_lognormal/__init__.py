"""Counts of several species with correlated lognormal rates and excess zeros (Arab, 2007)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import ARAB_2007
from models.core.counts.options import EXPOSURE
from models.core.workflow.spec import ModelSpec
from models.zip_lognormal.problem import LognormalProblem, Options
from models.zip_lognormal.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Zero-inflated counts of two to four species, with correlated lognormal rates",
    question="Do species share good and bad places, beyond their covariates?",
    publication=ARAB_2007,
    roles=(EXPOSURE,),
    options=Options,
    problem=LognormalProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(tune=300, target_accept=0.9),
    usage='datasets.load("bivpois_health"), formula="doctorco + prescrib ~ sex + age"',
)
build, fit = SPEC.entry_points()
