"""A model's own change of the sampler's variables, for ridges that it knows its posterior to have.

PyMC's transforms take one variable at a time. A chart mixes several, and leaves the model as it is.
"""

from collections.abc import Iterable, Mapping
from typing import Protocol

import pymc as pm
from pymc.logprob.transforms import LogTransform

from models.core.ops.records import Number, Tensor

type Pieces = Mapping[str, Tensor]  # by free variable, each on its unconstrained scale


class Chart(Protocol):
    """Each method returns only the pieces that it changes."""

    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        """With the log of the Jacobian, up to a constant."""

    def to_sampler(self, values: Pieces) -> Pieces: ...


class _Unchanged:
    def to_model(self, sampled: Pieces) -> tuple[Pieces, Number]:
        return {}, 0.0

    def to_sampler(self, values: Pieces) -> Pieces:
        return {}


def are_logs(model: pm.Model, names: Iterable[str]) -> bool:
    """A user's prior may put a parameter on another scale than a chart takes."""
    return all(isinstance(model.rvs_to_transforms[model[name]], LogTransform) for name in names)


def use_chart(model: pm.Model, chart: Chart) -> None:
    model.fieldzoo_chart = chart


def chart_of(model: pm.Model) -> Chart:
    return getattr(model, "fieldzoo_chart", _Unchanged())
