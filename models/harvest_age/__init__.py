"""The ages of a hunted population, from those of its harvest (Nadeem, Chen and Zhang, 2018)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import NADEEM_2018
from models.core.workflow.spec import ModelSpec
from models.harvest_age.problem import ROLES, HarvestProblem, Options
from models.harvest_age.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="A hunted population's ages, and how hunters select, from the harvest's",
    question="How old is a hunted population, given the ages of its harvest?",
    publication=NADEEM_2018,
    roles=ROLES,
    options=Options,
    problem=HarvestProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=1000, tune=500, target_accept=0.95),
    whiten=False,
    results=("harvest_ratio.csv", "age_distribution.csv"),
    usage='datasets.load("tennessee_deer"), lifespan=12',
)
build, fit = SPEC.entry_points()
