"""The data, mesh and priors of one advection-diffusion fit."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from data_prep.errors import InputError, refuse_rows
from models.advection_diffusion.design import choose_mesh, is_network, onto_stations
from models.advection_diffusion.distances import distances_within
from models.advection_diffusion.first_field import looks_smooth, stands_out
from models.advection_diffusion.known_flow import KnownFlow, require_flow_columns
from models.advection_diffusion.options import MOST_LASTING, Options
from models.advection_diffusion.projected.basis import mode_design, modes_wanted
from models.advection_diffusion.river.course import Course
from models.advection_diffusion.river.problem import River, river_design, travel_in
from models.advection_diffusion.timing import choose_times, nearest_step
from models.core.bases.mean import Mean
from models.core.bases.sites import Sites
from models.core.bases.smooth_fields import smooth_basis
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.contract.referrals import refuse_presences
from models.core.contract.validity import learnt_from_response
from models.core.elements.mesh import Mesh
from models.core.seasons.problem import SeasonalProblem
from models.core.stations.lasting import lasting_priors, wants_lasting

_LONGEST_FORECAST = 10_000  # steps
_LARGEST_LOG = 300.0  # squares stay finite


class TransportProblem(SeasonalProblem):
    options: Options

    def freeze(self) -> xr.Dataset:
        refuse_presences(self.rows["value"], self.schema.columns["value"])
        options, values = self.options, self.observed["value"].rename(self.schema.columns["value"])
        if options.log:
            advice = "has no log; drop --log, or add --log-offset (a detection limit, say)"
            refuse_rows(values + options.log_offset <= 0, values, advice)
        if values.nunique() < 2:
            raise InputError(f"column '{values.name}' is constant, so nothing can be seen to move")
        require_flow_columns(self.table, options.flow_columns, self.axes)
        design = river_design(self.table, self.observed, options)
        design = (self._mesh_design() if design is None else design).merge(self.covariates.frozen)
        return design.assign(covariate_centres=("term", self.covariates.centres))

    def _mesh_design(self) -> xr.Dataset:
        options, stations = self.options, self.sites.points
        most = MOST_LASTING if is_network(self.table) else 0
        lasting = wants_lasting(options.lasting, self.observed, most)
        mesh = choose_mesh(self.table, self.schema, options, lasting * len(stations))
        modes = modes_wanted(options, len(mesh.nodes), lasting)
        lasting = lasting and not modes
        mesh = onto_stations(mesh, stations, options) if lasting else mesh
        states = modes or len(mesh.nodes) + lasting * len(stations)
        times, interval = choose_times(self.table, options, states)
        step = nearest_step(times, self.observed["time"].to_numpy())
        sites, first = self.observed[self.axes].to_numpy(), step == 0
        smooth = options.initial == "smooth" or (
            options.initial is None
            and looks_smooth(sites[first], self.modelled[first], mesh.extent)
        )
        fades, steady = lasting if options.decay is None else options.decay, options.steady_start
        if steady and (modes or not fades):
            raise InputError(f"a steady start needs {'--modes 0' if modes else '--decay'}")
        if steady is None:
            steady = lasting and fades and not options.initial
            steady = steady and not stands_out(self.modelled, self.sites.of_row, step)
        design = xr.Dataset(
            {
                "nodes": (("node", "axis"), mesh.nodes),
                "elements": (("element", "corner"), mesh.elements),
                "times": ("step", times),
                "interval": interval,
                "smooth_start": int(smooth),
                "steady_start": int(steady),
                "lasting": int(lasting),
            }
        )
        # Elsewhere than at stations, a cycle is more likely a wave that the flow should carry.
        if lasting or options.period:
            design = design.merge(self.freeze_seasons(self.observed, self.modelled, options.terms))
        if modes:
            return design.merge(mode_design(mesh, modes, times, options))
        straight = np.linalg.norm(mesh.nodes[:, None] - mesh.nodes, axis=-1)
        distances = distances_within(mesh) if options.boundary else straight
        reach = options.field_range or mesh.extent / 2
        basis = smooth_basis(distances, mesh.node_weights, reach, options.field_rank)
        return design.assign(
            distances=(("node", "other_node"), distances), basis=(("node", "basis_function"), basis)
        )

    @property
    def is_projected(self) -> bool:
        return "mode_shapes" in self.design

    @property
    def resolution(self) -> float:
        """The mesh's spacing, or that of a mesh with a node for each mode."""
        share = self.design.sizes.get("mode", len(self.mesh.nodes)) / len(self.mesh.nodes)
        return self.mesh.spacing / share ** (1 / self.mesh.dimension)

    @property
    def axes(self) -> list[str]:
        return [axis for axis in ("x", "y") if axis in self.table]

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(self.design["nodes"].to_numpy(), self.design["elements"].to_numpy())

    @cached_property
    def river(self) -> River | None:
        """For a routed river, the mesh and the times serve only the table of the field."""
        if "river_knots" not in self.design:
            return None
        course, nodes = Course.restored(self.design), self.mesh.nodes[:, 0]
        return River(course, self.table, self.observed, self.options, self.covariates, nodes)

    @cached_property
    def known_flow(self) -> KnownFlow | None:
        columns = self.options.flow_columns
        return KnownFlow.of(self.table, columns, self.mesh.nodes) if columns else None

    @cached_property
    def velocity_of_lags(self) -> float | None:
        """Of a signal that can be followed along a line of few stations."""
        travel = travel_in(self.observed, self.options)
        return travel.velocity if travel else None

    @property
    def times(self) -> np.ndarray:
        return self.design["times"].to_numpy()

    @property
    def interval(self) -> float:
        """The data's usual spacing in time, to which `process_sd` refers."""
        return float(self.design["interval"])

    @property
    def step(self) -> float:
        return self.options.time_step or self.interval

    @cached_property
    def time_shift(self) -> float:
        """The root mean square of the time between a row and the state that it sees."""
        at = self.observed["time"].to_numpy()
        return float(np.sqrt(np.mean((at - self.times[nearest_step(self.times, at)]) ** 2)))

    @cached_property
    def sites(self) -> Sites:
        return Sites.of(self.observed)

    @property
    def has_lasting(self) -> bool:
        return bool(self.design.get("lasting", 0))

    @property
    def starts_steady(self) -> bool:
        """A free first field fills the gaps between stations with whatever suits later days."""
        return bool(self.design.get("steady_start", 0))

    @property
    def has_decay(self) -> bool:
        """Without it, the field could keep what belongs to the sites' levels."""
        return self.has_lasting if self.options.decay is None else self.options.decay

    @property
    def has_inflow(self) -> bool:
        return self.options.open_edges and bool(
            self.options.velocity != "none" or self.options.flow
        )

    @property
    def has_inflow_noise(self) -> bool:
        """Stations say little of it, and with a slow flow it makes a ridge that slows NUTS."""
        choice = self.options.inflow_noise
        return self.has_inflow and (not self.has_lasting if choice is None else choice)

    @cached_property
    def covariates(self) -> Mean:
        return Mean.of(self.options.terms, self.observed, self.design)

    def columns_at(self, rows: pd.DataFrame) -> np.ndarray:
        return self.with_seasons(self.covariates.matrix(rows), rows)

    @cached_property
    def modelled(self) -> np.ndarray:
        """The observed values on the scale on which they are transported."""
        options = self.options
        return np.log(self.response + options.log_offset) if options.log else self.response

    def restore(self, modelled: np.ndarray) -> np.ndarray:
        if not self.options.log:
            return modelled
        return np.exp(np.clip(modelled, -_LARGEST_LOG, _LARGEST_LOG)) - self.options.log_offset

    @property
    def coords(self) -> Coords:
        return (
            super().coords
            | (self.river.coords if self.river else {})
            | {
                "axis": self.axes,
                "node": range(len(self.mesh.nodes)),
            }
            | self.covariates.coords
        )

    def default_priors(self) -> dict[str, Prior]:
        if self.river:
            return self.river.default_priors()
        options, mesh, covariates = self.options, self.mesh, self.covariates
        centre = self.modelled.mean() * covariates.has_intercept
        spread = np.sqrt(np.mean((self.less_seasons(self.modelled) - centre) ** 2))
        duration, axes = np.ptp(self.times), mesh.dimension
        # A cell per step is the fastest flow that the mesh resolves well.
        speed = max(self.resolution / self.interval, mesh.extent / duration)

        def around(median: float | np.ndarray, log_sd: float) -> Prior:
            return Prior.of("LogNormal", np.log(median), log_sd)

        diffusions = np.full(
            1 if options.shared_diffusion else axes, 0.05 * self.resolution * speed
        )
        priors = {
            "velocity": options.velocity != "none" and Prior.of("Normal", [0] * axes, 2 * speed),
            "velocity_sd": options.velocity == "varying" and around(speed / 10, 1.0),
            "diffusion": around(diffusions, 1.5),
            "diffusion_sd": options.diffusion == "varying" and around(0.4, 0.7),
            "decay": self.has_decay and around(1 / np.sqrt(duration * self.interval), 1.5),
            "process_sd": around(spread / 4, 1.5),
            # 5% below half a cell, where all ranges look alike (Fuglstad and others, 2019).
            "process_range": Prior.of("InverseGamma", 1, 1.5 * self.resolution),
            # A heavy tail here meets a cliff wherever the flow at an edge is about to turn inward.
            "inflow_sd": self.has_inflow_noise and Prior.of("Gamma", 2, 4 / spread),
            "initial_sd": not self.starts_steady and around(spread, 1.0),
            "observation_sd": around(spread / 4, 1.5),
            "mean": covariates.has_intercept and Prior.of("Normal", centre, 2 * spread),
            "coefficient": covariates.names
            and Prior.of("Normal", 0, 4 * spread / covariates.steps),
        }
        priors |= dict.fromkeys(covariates.scales, around(0.3 * spread, 1.0))
        priors |= lasting_priors(self.sites.extent / 3, spread) if self.has_lasting else {}
        if self.known_flow:
            priors["flow_factor"] = Prior.of("Normal", 0, 2 * speed / self.known_flow.speed)
        return {name: prior for name, prior in priors.items() if isinstance(prior, Prior)}

    def starts(self) -> list[Mapping[str, ArrayLike]]:
        if self.river:
            return self.river.starts()
        return [{**start, **self.seasons.start} for start in self._flows_to_try()]

    def _flows_to_try(self) -> list[Mapping[str, ArrayLike]]:
        """Velocities of all directions and sizes: each that aligns two bumps is a mode."""
        cell = self.resolution / self.interval
        if self.known_flow:
            factors = np.outer([0.1, 0.25, 0.5, 1.0, 2.0], [1, -1]).ravel() / self.known_flow.speed
            return [{}, *({"flow_factor": cell * factor} for factor in factors)]
        if self.options.velocity == "none":
            return [{}]
        if self.mesh.dimension == 1:
            signs = [self.options.sign] if self.options.sign else [1, -1]
            moving = np.outer(np.geomspace(0.05, 2, 12), signs).reshape(-1, 1)
            if self.velocity_of_lags:
                moving = np.vstack([moving, [self.velocity_of_lags / cell]])
        else:
            angles = np.arange(12) * np.pi / 6 + 0.1
            moving = np.column_stack([np.cos(angles), np.sin(angles)]) * np.tile(
                [[0.4], [1.2]], (6, 1)
            )
        return [{}, *({"velocity": cell * velocity} for velocity in moving)]

    def invalid_criteria(self) -> dict[str, str]:
        return learnt_from_response("the size of its noise") if self.river else {}

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        if self.river:
            self.river.check_new_rows(rows)
        else:
            _, outside = self.mesh.locate(rows[self.axes].to_numpy())
            refuse_rows(
                outside > self.mesh.spacing / 2,
                rows["lon" if self.schema.projection else "x"],
                "is a site outside the mesh; to extend the mesh, fit with this row and no value",
            )
        axis = self.schema.time_axis
        time = pd.Series(axis.from_numbers(rows["time"].to_numpy()), rows.index, name="time")
        first = min(self.times[0], self.table["time"].min())
        early = rows["time"] < first - 1e-6 * self.step
        refuse_rows(early, time, f"is before the first fitted time, {axis.label(first)}")
        late = rows["time"] > self.times[-1] + _LONGEST_FORECAST * self.step
        refuse_rows(late, time, f"is over {_LONGEST_FORECAST} steps ahead; check its unit")
        self.covariates.matrix(rows)

    @property
    def model_module(self) -> str:
        return "river.model" if self.river else "model"

    def units(self) -> dict[str, str]:
        length, time = self.schema.length_unit, self.schema.time_axis.unit
        interval = "" if self.interval == 1 else f"{self.interval:.4g} x "
        value = "log value" if self.options.log else "value"
        of_log = ", of the log value" * self.options.log
        return {
            **dict.fromkeys(["velocity", "velocity_sd"], f"{length} per {time}{of_log}"),
            **dict.fromkeys(["inflow_sd", "initial_sd", "observation_sd", "mean"], value),
            "diffusion": f"{length}² per {time}{of_log}",
            "decay": f"per {time}{of_log}",
            "process_sd": f"{value}, gained in {interval}{time}",
            **dict.fromkeys(["lasting_sd", "season"], value),
            **dict.fromkeys(["process_range", "lasting_range"], length),
            "flow_factor": f"{length} per {time}, per unit of the known flow",
            **(self.river.units(length, time) if self.river else {}),
        }

    def describe(self) -> dict[str, str]:
        if self.river:
            return super().describe() | self.river.describe()
        mesh, edges = self.mesh, "open" if self.options.open_edges else "closed"
        first = "smooth" if self.design["smooth_start"] else "rough"
        steps = f"{len(self.times)}, at most {np.diff(self.times).max():.4g} long"
        if self.time_shift > 1e-6 * self.interval:
            steps += f"; rows are moved by about {self.time_shift:.3g} to share them"
        return super().describe() | {
            "mesh": f"{len(mesh.nodes)} nodes about {mesh.spacing:.4g} apart, {edges} edges"
            + (
                f"; the field is held in {self.design.sizes['mode']} modes"
                if self.is_projected
                else ""
            ),
            "first field": "steady" if self.starts_steady else first,
            "model steps": steps,
        }
