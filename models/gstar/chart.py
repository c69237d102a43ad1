"""The variables in which the sampler moves over the stations' levels.

The data see how levels differ within a group and a type. Those `seen` patterns are centred as far
as the data pin them down, as in `pooled_normal`. The other, `hidden` patterns could as well belong
to `intercept` or `type_effect`, so only their prior speaks of them, and they are not centred. Each
intercept and type effect is sampled with its stations' mean level added, which the data do fix.
"""

from typing import NamedTuple, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from scipy import linalg

from models.core.ops.records import Floats, Number, Tensor
from models.core.ops.tensors import shared
from models.core.sampling.charts import Pieces, use_chart
from models.core.variables.priors import Standardise
from models.gstar.problem import StationProblem

_DAYS_AS_ONE = 3  # about so many days say as much of a level as one independent value


class Patterns(NamedTuple):
    """Orthonormal columns, whose rows are the model's own `level_patterns`."""

    seen: Floats
    hidden: Floats
    information: Floats  # a guess at the data's, on each seen pattern

    @classmethod
    def of(cls, problem: StationProblem) -> Self:
        """Turned so that the seen patterns' weights are independent in the prior."""
        variances, own = problem.level_patterns
        seen = own.T @ linalg.null_space(problem.shared_columns.T)
        seen = seen @ np.linalg.eigh(seen.T * variances @ seen)[1]
        rows = problem.observed
        apart = rows["value"] - rows["value"].groupby(problem.dates_of(rows)).transform("mean")
        by_station = apart.groupby(rows["site"])
        noise = np.mean((apart - by_station.transform("mean")) ** 2) or problem.spread**2
        information = by_station.size().to_numpy() / (_DAYS_AS_ONE * noise) @ (own @ seen) ** 2
        return cls(seen, linalg.null_space(seen.T), information)


class Shape(NamedTuple):
    """What the other parameters make of the levels."""

    sd: Tensor  # of the weight of each of the model's patterns
    spread: Tensor  # the prior sd of the sampled seen weights
    turn: Tensor  # orthogonal: from standard seen and hidden shocks to the model's `level_raw`
    kept: Tensor  # by station, 1 - sum of lag


class LevelChart:
    def __init__(self, model: pm.Model, problem: StationProblem) -> None:
        self._values = {rv.name: model.rvs_to_values[rv] for rv in model.free_RVs}
        self._groups, self._stations = len(problem.groups), shared(problem.level_patterns[1])
        self._means = shared(np.linalg.pinv(problem.shared_columns))
        scales = {rv.name: model.rvs_to_transforms[rv] for rv in model.free_RVs}
        self._units = {
            name: scale.sigma
            for name in ("intercept", "type_effect")
            if isinstance(scale := scales.get(name), Standardise)
        }
        self._shape = model.replace_rvs_by_values(list(_shape(model, problem)))

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        shape = self._shape_at(sampled)
        raw = shape.turn @ (sampled["level_raw"] / shape.spread)
        values = {name: sampled[name] - own for name, own in self._added(shape, raw).items()}
        return values | {"level_raw": raw}, -pt.log(shape.spread).sum()

    def to_sampler(self, values: Pieces) -> Pieces:
        shape, raw = self._shape_at(values), values["level_raw"]
        sampled = {name: values[name] + own for name, own in self._added(shape, raw).items()}
        return sampled | {"level_raw": shape.spread * (raw @ shape.turn)}

    def _shape_at(self, pieces: Pieces) -> Shape:
        given = {own: own.type.filter_variable(pieces[name]) for name, own in self._values.items()}
        return Shape(*graph_replace(self._shape, given, strict=False))

    def _added(self, shape: Shape, raw: Tensor) -> dict[str, Tensor]:
        """The levels' part in each term, on the scale of its prior."""
        means = self._means @ (shape.kept * (self._stations @ (shape.sd * raw)))
        parts = {"intercept": means[: self._groups, None], "type_effect": means[self._groups :]}
        return {name: parts[name] / unit for name, unit in self._units.items()}


def _shape(model: pm.Model, problem: StationProblem) -> Shape:
    plain, sd = Patterns.of(problem), model["level_scale_raw"]
    patterns = shared(plain)
    seen_sd = pt.sqrt(sd**2 @ patterns.seen**2)
    turn = sd[:, None] * patterns.seen / seen_sd
    spread = pt.sqrt(1 + seen_sd**2 * patterns.information)
    if count := plain.hidden.shape[1]:
        # Over sd, the hidden patterns are orthogonal to the seen ones times sd.
        hidden = patterns.hidden / sd[:, None]
        root = pt.linalg.cholesky(hidden.T @ hidden)
        turn = pt.concatenate([turn, pt.linalg.solve_triangular(root, hidden.T, lower=True).T], 1)
        spread = pt.concatenate([spread, pt.ones(count)])
    members = shared(problem.shared_columns[:, : len(problem.groups)])
    return Shape(sd, spread, turn, members @ (1 - model["lag"].sum(axis=1)))


def use_level_chart(model: pm.Model, problem: StationProblem) -> None:
    if problem.has_lasting:
        use_chart(model, LevelChart(model, problem))
