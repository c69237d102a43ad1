"""The fixed knots' functions, the moving knots' tracks, and the priors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from data_prep.errors import InputError
from models.core.contract.options import option
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.contract.validity import learnt_from_response
from models.core.frames.basis import Scales
from models.core.frames.problem import MOST_HIDDEN, FrameOptions, FrameProblem
from models.moving_knots.flow import find_flow
from models.moving_knots.splines import even_knots, spline_functions
from models.moving_knots.tracking import find_tracks
from models.moving_knots.walks import walk_given

_USUAL_KNOTS, _RADIUS = 25, 1.3  # a moving knot's radius, in spacings of the fixed knots
_WAVE_SD = 0.5  # about how well the frames alone fix a wave of a knot's height, in typical heights


@dataclass(frozen=True)
class Options(FrameOptions):
    knots: int | None = option(None, f"about this many fixed (default: {_USUAL_KNOTS})", above=3)
    moving: int = option(4, "knots that move", above=0)


class KnotProblem(FrameProblem):
    options: Options

    def form_design(self) -> xr.Dataset:
        self.check_size("use wavelet_dynamics")
        points, most = self.unit_points, min(MOST_HIDDEN, len(self.unit_points) // 3)
        knots = even_knots(points, self.options.knots or min(_USUAL_KNOTS, most // 2))
        if not 4 <= len(knots) <= most:
            raise InputError(f"has {len(knots)} fixed knots, and allows 4 to {most}; set --knots")
        plane = np.linalg.qr(np.column_stack([np.ones(len(points)), points]))[0].T
        fixed = np.vstack([plane, spline_functions(points, knots, plane)])
        finer = even_knots(points, min(4 * len(knots), len(points) // 2))
        functions = np.vstack([fixed, spline_functions(points, finer, fixed)])
        design = xr.Dataset(
            {
                "knots": (("knot", "axis"), knots),
                "functions": (("function", "pixel"), functions),
                "fixed": len(fixed),
                "radius": _RADIUS * np.median(KDTree(knots).query(knots, 2)[0][:, 1]),
            }
        )
        known, radius = replace(self, design=design), float(design["radius"])
        flow = find_flow(self.filled, points / radius, self.pixels.index)
        guess = np.zeros(2) if flow is None else flow
        design = design if flow is None else design.assign(flow=("axis", flow))
        tracks, heights = find_tracks(
            self.filled, points / radius, known.scales, self.options.moving, guess
        )
        tracks = (("step", "moving", "axis"), tracks)
        height = np.sqrt(np.mean(heights**2))
        return design.assign(tracks=tracks, height=height, wave_sd=_WAVE_SD * height)

    @cached_property
    def unit_points(self) -> np.ndarray:
        """About the map's middle, with its longer side one long."""
        points = self.pixels.points
        return (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()

    @property
    def radius(self) -> float:
        """Of a moving knot, in the map's units. Paths are in radii from the map's middle."""
        return float(self.design["radius"]) * np.ptp(self.pixels.points, axis=0).max()

    @cached_property
    def points_in_radii(self) -> np.ndarray:
        """(axis, pixel)"""
        return np.array(self.unit_points.T / float(self.design["radius"]), order="C")

    @cached_property
    def scales(self) -> Scales:
        functions = self.design["functions"].to_numpy()
        edges = np.unique([0, int(self.design["fixed"]), len(functions), sum(functions.shape)])
        names = ["fixed knots", "between knots"][: len(edges) - 2]
        return Scales(functions, edges, [*names, "pixels"])

    def invalid_criteria(self) -> dict[str, str]:
        return learnt_from_response("its knots' tracks")

    @property
    def coords(self) -> Coords:
        return super().coords | {"axis": ["x", "y"], "probe": range(len(self.probes))}

    @cached_property
    def probes(self) -> np.ndarray:
        """For each knot, the pixels a little to each side of where its track ends."""
        sides = 0.4 * np.vstack([np.eye(2), -np.eye(2)])
        targets = self.design["tracks"].to_numpy()[-1][:, None] + sides
        return KDTree(self.points_in_radii.T).query(targets.reshape(-1, 2))[1]

    def default_priors(self) -> dict[str, Prior]:
        walk, radius = walk_given(self.design["tracks"].to_numpy()), self.radius
        drift = np.array(self.design.get("flow", walk.drift))
        # The two estimates of the drift differ by more than the tracks' own error allows.
        drift_sd = np.hypot(walk.drift_sd, np.linalg.norm(drift - walk.drift) / 2)
        return super().default_priors() | {
            "knot_shock_sd": Prior.of(
                "LogNormal", np.log(0.15 * float(self.design["height"])), 0.7
            ),
            "knot_persistence": Prior.of("Beta", 3, 1.5),
            "knot_step": Prior.of("LogNormal", walk.log_step + np.log(radius), walk.log_step_sd),
            "knot_drift": Prior.of("Normal", drift * radius, drift_sd * radius),
        }

    def units(self) -> dict[str, str]:
        moves = dict.fromkeys(("knot_step", "knot_drift"), f"{self.schema.length_unit} per step")
        return super().units() | moves | {"knot_shock_sd": f"as {self.schema.columns['value']}"}
