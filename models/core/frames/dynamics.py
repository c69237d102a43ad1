"""From named parameters to the hidden autoregression, in NumPy or in PyTensor."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from models.core.ops.records import Floats
from models.core.ops.tensors import library_of


class Hidden(NamedTuple):
    """root @ x[t] = link @ x[t - 1] + N(0, I), from first * x[0] ~ N(0, I). The state is sd * x."""

    root: Floats
    link: Floats
    sd: Floats
    first: Floats

    @classmethod
    def of(cls, p: Mapping[str, Floats], size: int, stable: bool, start: Floats) -> "Hidden":
        """A stable one is a contraction, and keeps x standard normal (Ansley and Kohn, 1986).

        The first state has the sd `start` besides its stationary one.
        """
        persistence, eye, math = p["hidden_persistence"], np.eye(size), library_of(p["scale_sd"])
        rho = persistence[np.arange(size) % persistence.shape[0]]
        stiffness = 1 / math.sqrt(1 - rho**2)
        link = eye * rho * stiffness + p["coupling_raw"]
        root = math.linalg.cholesky(eye + link @ link.T) if stable else eye * stiffness
        sd = p["hidden_shock_sd"] * stiffness
        return cls(root, link, sd, 1 / math.sqrt(1 + (start / sd) ** 2))

    def log_normaliser(self, steps: int) -> Floats:
        math = library_of(self)
        return (steps - 1) * math.log(math.diagonal(self.root)).sum() + math.log(self.first).sum()

    def precision(self, size: int) -> tuple[Floats, Floats]:
        """The first, inner and last diagonal blocks of x's prior precision; minus those below."""
        arriving, leaving = self.root.T @ self.root, self.link.T @ self.link
        blocks = [np.eye(size) * self.first**2 + leaving, arriving + leaving, arriving]
        return library_of(self).stack(blocks), self.root.T @ self.link


def residual_variances(p: Mapping[str, Floats]) -> Floats:
    """By scale: the part of the field that is new at every step."""
    own = library_of(p["scale_sd"]).concatenate([p["scale_sd"] ** 2, np.zeros(1)])
    return p.get("residual_sd", 0.0) ** 2 + own


def noise_variances(p: Mapping[str, Floats]) -> Floats:
    """That, and the error of measurement."""
    return p["observation_sd"] ** 2 + residual_variances(p)
