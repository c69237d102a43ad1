"""Past climate from tree-ring chronologies (Yin, 2019)."""

from models.core.contract.options import Sampling
from models.core.contract.publications import YIN_2019
from models.core.workflow.spec import ModelSpec
from models.tree_rings.options import ROLES, Options
from models.tree_rings.problem import RingProblem
from models.tree_rings.simulate import example, simulate

__all__ = ["Options", "build", "fit", "simulate"]

SPEC = ModelSpec(
    package=__name__,
    summary="A climate field reconstructed from tree-ring chronologies and instruments",
    question="What was the climate before the instruments?",
    publication=YIN_2019,
    roles=ROLES,
    options=Options,
    problem=RingProblem,
    simulate=simulate,
    example=example,
    sampling=Sampling(tune=100, target_accept=0.85),
    second_file=("climate", "instrumental values by place and year, or by month with --months"),
    grids=True,
    folds="periods",
    results=("reconstruction.csv", "regional.csv", "held_out_skill.csv", "field.nc"),
    usage='datasets.load("hudson_tree_rings")',
)
build, fit = SPEC.entry_points()
