"""An invasion that grows and diffuses, seen through counts (Hsu, 2022)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import HSU_2022
from models.core.surveys.problem import ROLES
from models.core.workflow.spec import ModelSpec
from models.reaction_diffusion.problem import Options, SpreadProblem
from models.reaction_diffusion.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Counts of a population that grows and spreads over a map",
    question="How fast does a population grow and spread?",
    publication=HSU_2022,
    roles=ROLES,
    options=Options,
    problem=SpreadProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=1000, tune=120, target_accept=0.88),
    whiten=False,
    shear=True,
    folds="future",
    results=("intensity.csv", "intensity.nc", "diffusion.csv", "arrival.csv"),
    usage='datasets.load("bbs_house_finch"), diffusion="varying"',
)
build, fit = SPEC.entry_points()
