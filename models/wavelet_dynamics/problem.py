"""The wavelet scales, and how the hidden process enters them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pywt
import xarray as xr
from scipy import sparse

from data_prep.errors import InputError
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords, Problem
from models.core.contract.validity import learnt_from_response
from models.core.frames.basis import Scales
from models.core.frames.problem import MOST_HIDDEN, FrameOptions, FrameProblem
from models.wavelet_dynamics.moving.equations import Carrying
from models.wavelet_dynamics.moving.problem import MovingFrames, is_moving, moving_design
from models.wavelet_dynamics.noise import noise_share
from models.wavelet_dynamics.transform import wavelet_functions

_USUAL_SMOOTH = 24
_MANY_GAPS, _MANY_STEPS = 10_000, 1000  # beyond these, sampling the scales takes hours
_MOST_UNEVEN, _LEAST_DETAIL = 2.5, 0.5
_SHARE_WEIGHT = 15  # the estimate of the noise's share is trusted as a proportion of so many


@dataclass(frozen=True)
class Options(FrameOptions):
    form: Literal["moving", "scales", "shared"] | None = option(
        None,
        "bands carried by a flow; a VAR on the smooth and AR(1) details; or one hidden VAR behind "
        "all scales (default: moving, but scales for few, rough, still frames without seasons)",
        earlier="scales",
    )
    wavelet: str = option("db2", "haar, or of PyWavelets' db, sym or coif; db2 has four taps")
    levels: int | None = option(
        None, f"of the transform (default: until the smooth has {_USUAL_SMOOTH} or fewer)", above=0
    )
    rank: int = option(6, "hidden states of the shared form", above=0)
    residual: bool = option(
        True, "the shared form counts part of what its patterns miss as field", earlier=False
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.wavelet in pywt.wavelist(f) for f in ("haar", "db", "sym", "coif")):
            raise InputError(f"wavelet is {self.wavelet!r}; name an orthonormal one, such as db2")
        if self.form == "moving" and self.is_for_scales:
            raise InputError("the moving form has its own bands; drop wavelet, levels, propagator")

    @property
    def is_for_scales(self) -> bool:
        return bool(self.wavelet != "db2" or self.levels or self.propagator != "stable")

    def suiting(self, priors: Collection[str]) -> Self:
        if self.form or not priors:
            return self
        return replace(self, form="moving" if set(priors) <= set(Carrying._fields) else "scales")


class WaveletProblem(FrameProblem):
    options: Options
    uses_distances = False

    def form_design(self) -> xr.Dataset:
        if self._should_move():
            return moving_design(self.frames, self.pixels, self.seasons)
        self.check_size("use --form moving")
        rank, smooth = self.options.rank, self.scales.edges[1]
        if self.options.form != "shared":
            if smooth > MOST_HIDDEN:
                raise InputError(
                    f"{smooth} smooth coefficients exceed {MOST_HIDDEN}; raise --levels"
                )
            return xr.Dataset()
        if rank > (most := min(MOST_HIDDEN, min(self.frames.shape) // 2)):
            raise InputError(f"rank is {rank}, but these frames allow at most {most}")
        columns = self.scales.analyse(self.filled)
        patterns = np.linalg.svd(columns, full_matrices=False)[2][:rank].T
        # Leading patterns often hold a transient, which only a persistence of one could start.
        reach = np.abs(columns @ patterns).max(axis=0)
        return xr.Dataset(
            {"loadings": (("coefficient", "state"), patterns), "start_sd": ("state", reach)}
        )

    def _should_move(self) -> bool:
        if self.options.form or self.options.is_for_scales:
            return self.options.form == "moving"
        is_large = np.isnan(self.frames).sum() > _MANY_GAPS or len(self.frames) > _MANY_STEPS
        if is_large or self.seasons:
            return True
        return is_moving(self.frames, self.pixels) or self.is_too_smooth

    @property
    def is_too_smooth(self) -> bool:
        """For wavelets, which wrap around at the edges and treat odd and even pixels apart."""
        change = np.sqrt(np.average(self.changes**2, weights=self.scales.ranks))
        return bool(self.changes[-1] < _LEAST_DETAIL * change or self.unevenness > _MOST_UNEVEN)

    @property
    def unevenness(self) -> float:
        """The largest sd of a pixel's change over the smallest, as the wavelets alone make it."""
        variances = self.changes**2 @ self.scales.leverage
        return float(np.sqrt(variances.max() / variances.min()))

    @cached_property
    def moving(self) -> MovingFrames | None:
        is_moving = "pilot_weights" in self.design
        return (
            MovingFrames(self.frames, self.pixels, self.seasons, self.design) if is_moving else None
        )

    @property
    def coords(self) -> Coords:
        if self.moving:
            return {"observation": self.observed.index} | self.moving.coords
        return super().coords

    @property
    def has_useful_mode(self) -> bool:
        return self.moving is not None

    @property
    def model_module(self) -> str:
        return "moving.model" if self.moving else "model"

    def units(self) -> dict[str, str]:
        pixels = dict.fromkeys(("flow_correction", "flow_sd"), "pixels per step")
        return super().units() | pixels | {"velocity": f"{self.schema.length_unit} per step"}

    def describe(self) -> dict[str, str]:
        if self.moving:
            return Problem.describe(self) | self.describe_seasons() | self.moving.describe()
        return super().describe()

    def default_priors(self) -> dict[str, Prior]:
        if self.moving:
            return self.moving.default_priors()
        priors = super().default_priors()
        if self.options.form == "shared" and self.options.residual:
            states = self.scales.analyse(self.filled) @ self.loadings
            explained = self.scales.synthesise(states @ self.loadings.T)
            share = noise_share(self.frames, explained, self.pixels.index)
            shapes = 1 + _SHARE_WEIGHT * np.array([share, 1 - share])
            priors["noise_share"] = Prior.of("Beta", *shapes)
        return priors

    def invalid_criteria(self) -> dict[str, str]:
        if self.moving:
            return learnt_from_response("its flow and its spread")
        is_learnt = "loadings" in self.design
        return learnt_from_response("its patterns") if is_learnt else super().invalid_criteria()

    @property
    def start_sd(self) -> np.ndarray:
        return self.design["start_sd"].to_numpy() if "start_sd" in self.design else super().start_sd

    @cached_property
    def scales(self) -> Scales:
        options = self.options
        blocks = wavelet_functions(
            self.pixels.index, options.wavelet, options.levels, _USUAL_SMOOTH
        )
        names = ["smooth", *(f"level {k}" for k in range(len(blocks) - 1, 0, -1))]
        named = {name: block for name, block in zip(names, blocks, strict=True) if block.shape[0]}
        if len(named) < 2:
            raise InputError("its pixels have no neighbours; use kriging")
        edges = np.cumsum([0, *(block.shape[0] for block in named.values())])
        return Scales(sparse.vstack(list(named.values()), format="csr"), edges, list(named))

    @cached_property
    def loadings(self) -> np.ndarray:
        return self.design["loadings"].to_numpy() if "loadings" in self.design else super().loadings
