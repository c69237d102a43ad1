"""The bases of the zoo's distributions, which are called with keywords as `pm.MvNormal` is."""

import copy
import inspect
from dataclasses import dataclass, field, fields
from typing import dataclass_transform

import numpy as np

from models.core.ops.records import Floats, Tensor, leaves, mapped
from models.core.ops.tensors import is_tensor
from models.core.variables.integrated import integrated


@dataclass_transform(kw_only_default=True, field_specifiers=(field,))
class _Declared(type):
    """Annotated attributes become keywords, and a call adds a variable to the current model."""

    def __init__(cls, name: str, bases: tuple, namespace: dict) -> None:
        super().__init__(name, bases, namespace)
        dataclass(kw_only=True, eq=False, repr=False)(cls)  # type: ignore[arg-type]
        _, *keywords = inspect.signature(vars(cls)["__init__"]).parameters.values()
        keywords.sort(key=lambda keyword: keyword.name in ("observed", "dims"))
        cls.__signature__ = inspect.Signature(keywords)

    def __call__(cls, *name: str, **keywords: object) -> Tensor:
        return super().__call__(*name, **keywords).register()


class Marginal(metaclass=_Declared):
    """The joint law of a whole array, with whatever it hides integrated out.

    A subclass declares its parameters as attributes, and gives `logp` and `draw`. A parameter may
    be a tensor or a record of them, or something fixed. In `draw` the tensors are NumPy arrays.
    """

    name: str = field(kw_only=False)
    observed: Floats
    dims: str | tuple[str, ...] | None = None

    def logp(self, value: Tensor) -> Tensor:
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        raise NotImplementedError

    def register(self) -> Tensor:
        return self._variable(self.observed, self.dims, latent=False)

    def _variable(self, value: Floats, dims: str | tuple[str, ...] | None, latent: bool) -> Tensor:
        parameters = {own.name: getattr(self, own.name) for own in fields(self)}
        del parameters["observed"]
        symbolic = {name: own for name, own in parameters.items() if is_tensor(own)}

        def given(inputs: tuple) -> "Marginal":
            law, left = copy.copy(self), iter(inputs)
            for name, own in symbolic.items():
                setattr(law, name, mapped(lambda x: next(left) if is_tensor(x) else x, own))
            return law

        return integrated(
            self.name,
            lambda value, *inputs: given(inputs).logp(value),
            lambda rng, *inputs: given(inputs).draw(rng),
            [leaf for leaf in leaves(tuple(symbolic.values())) if is_tensor(leaf)],
            value,
            dims,
            latent=latent,
            class_name=type(self).__name__,
        )


class Latent(Marginal):
    """Sampled states. The variable is z, which is nearly standard normal, and starts at zero.

    A call returns the `states` that z stands for.
    """

    observed: None = field(default=None, init=False)  # type: ignore[assignment]

    @property
    def shape(self) -> tuple[int, ...]:
        raise NotImplementedError

    def states(self, z: Tensor) -> Tensor:
        return z

    def register(self) -> Tensor:
        return self.states(self._variable(np.zeros(self.shape), self.dims, latent=True))


def checked_observations(observed: object, count: int) -> Floats:
    """What a user gave a public distribution: a tensor, or else `count` finite numbers."""
    if is_tensor(observed):
        return observed  # type: ignore[return-value]
    values = np.asarray(observed, dtype=float)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise ValueError(f"observed must be {count} finite numbers; leave out rows without a value")
    return values
