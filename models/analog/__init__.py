"""Counts forecast from years with a like history of forcing (McDermott and others, 2018)."""

from models.analog.options import Options
from models.analog.problem import AnalogProblem
from models.analog.simulate import example, simulate
from models.core.contract.options import Sampling
from models.core.contract.publications import MCDERMOTT_2018
from models.core.surveys.problem import ROLES
from models.core.workflow.spec import ModelSpec

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="Counts forecast from past years whose climate took a similar course",
    question="What were the counts in past years with a climate like this one's?",
    publication=MCDERMOTT_2018,
    roles=ROLES,
    options=Options,
    problem=AnalogProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(draws=300, tune=100),
    second_file=("forcing", "monthly values of a field such as SST, or of several indices"),
    folds="future",
    results=("intensity.csv", "intensity.nc", "analogs.csv", "choices.csv"),
    usage='datasets.load("bbs_house_finch"), forcing=datasets.load("kaplan_sst"), month=6',
)
build, fit = SPEC.entry_points()
