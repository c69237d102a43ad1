"""When a line of stations is taken as a river, and that form's design and priors."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from data_prep.errors import InputError, refuse_rows
from models.advection_diffusion.options import Options
from models.advection_diffusion.river.clock import Clock
from models.advection_diffusion.river.course import Course
from models.advection_diffusion.river.equations import Samples
from models.advection_diffusion.river.lags import Curve, Travel, travel_along
from models.core.bases.mean import Mean
from models.core.contract.priors import Prior
from models.core.contract.problem import Coords
from models.core.elements.meshing import mesh_along

MOST_STATIONS = 20  # more than these show the field itself, and get a mesh unless told otherwise
LEAST_APART, MOST_APART = 0.5, 5.0  # in usual gaps; errors further apart are unrelated
_NODES, _MOST_TIMES = 40, 250  # of the table of the field


def curves_of(rows: pd.DataFrame, clock: Clock) -> list[Curve]:
    groups = (own.sort_values("time", kind="stable") for _, own in rows.groupby("x"))
    return [
        Curve(own["x"].iloc[0], clock(own["time"].to_numpy()), own["value"].to_numpy())
        for own in groups
    ]


def travel_in(rows: pd.DataFrame, options: Options) -> Travel | None:
    """What the lags between a few stations on a line say, if anything."""
    is_asked = options.routing or options.direction
    if "y" in rows or rows["x"].nunique() < 2:
        return None
    if rows["x"].nunique() > MOST_STATIONS and not is_asked:
        return None
    return travel_along(curves_of(rows, Clock.of(rows, None)), options.sign)


def river_design(table: pd.DataFrame, rows: pd.DataFrame, options: Options) -> xr.Dataset | None:
    """None where the field is to be followed on a mesh."""
    is_asked = options.routing or options.direction
    if is_asked and "y" in table:
        raise InputError("a direction and routing are for stations on a line; leave out column y")
    flow = options.flow_columns[0] if options.flow else None
    reverses = flow and not (np.all(table[flow] > 0) or np.all(table[flow] < 0))
    if options.routing is False or options.needs_mesh or (reverses and not is_asked):
        return None
    if travel_in(rows, options) is None and not is_asked:
        return None
    curves = curves_of(rows, Clock.of(table, flow))
    if (travel := travel_along(curves, options.sign)) is None:
        if not is_asked:
            return None
        way = f" towards {options.direction} x" if options.direction else ""
        raise InputError(
            f"no signal can be followed from station to station{way}; check the direction and "
            "the stations' x, or add --no-routing"
        )
    course = Course.learn(curves, travel, table["x"].to_numpy())
    mesh = mesh_along(table["x"].to_numpy(), options.nodes or _NODES)
    first, last = table["time"].min(), table["time"].max()
    interval = np.nanmedian([curve.gap for curve in curves_of(rows, Clock.of(table, None))])
    step = options.time_step or interval * np.ceil((last - first) / interval / _MOST_TIMES)
    return course.stored().assign(
        nodes=(("node", "axis"), mesh.nodes),
        elements=(("element", "corner"), mesh.elements),
        times=("step", np.linspace(first, last, max(round((last - first) / step), 1) + 1)),
        interval=interval,
    )


@dataclass(frozen=True, eq=False)
class River:
    course: Course
    table: pd.DataFrame
    rows: pd.DataFrame  # the observed ones
    options: Options
    covariates: Mean
    nodes: np.ndarray

    @property
    def flow_column(self) -> str | None:
        return self.options.flow_columns[0] if self.options.flow else None

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.table, self.flow_column)

    @cached_property
    def design(self) -> np.ndarray:
        return self.covariates.matrix(self.rows)

    @cached_property
    def curves(self) -> list[Curve]:
        return curves_of(self.rows, self.clock)[:: int(np.sign(self.course.velocity))]

    @cached_property
    def station_of_row(self) -> np.ndarray:
        return pd.Index(self.course.stations).get_indexer(pd.Index(self.rows["x"]))

    @property
    def reach_of_node(self) -> np.ndarray:
        return np.searchsorted(self.course.ends[1:-1], self.course.distance(self.nodes))

    @cached_property
    def samples(self) -> Samples:
        course, time = self.course, self.clock(self.rows["time"].to_numpy())
        row = np.lexsort([time, self.station_of_row])
        station, time = self.station_of_row[row], time[row]
        apart = np.diff(time, prepend=time[0]) / course.gaps[station]
        is_linked = (np.diff(station, prepend=-1) == 0) & (apart <= MOST_APART)
        # At the origin nothing is routed, and what persists is the inflow itself.
        is_linked &= course.distance(course.stations)[station] != 0
        return Samples(
            row,
            station,
            time,
            np.clip(apart, LEAST_APART, MOST_APART),
            is_linked.astype(float),
            (station >= course.source).astype(float),
            course.knots,
            course.knot_levels,
            np.array(course.resolution),
            np.array(course.width),
        )

    @property
    def coords(self) -> Coords:
        x = [f"{x:g}" for x in self.course.stations]
        x = x if len(set(x)) == len(x) else [str(x) for x in self.course.stations]
        ends = x[self.course.source :]
        reaches = [f"{top} to {bottom}" for top, bottom in itertools.pairwise(ends)]
        return {"station": x, "reach": reaches}

    @property
    def _usual_diffusion(self) -> float:
        """That which spreads a pulse by a tenth of its time on the way."""
        return float(np.ptp(self.course.ends) * abs(self.course.velocity) / 200)

    def default_priors(self) -> dict[str, Prior]:
        course, covariates = self.course, self.covariates
        size = np.ptp(self.curves[course.source].values) / 4
        duration = np.ptp(course.ends) / abs(course.velocity)

        def around(median: float | list[float], log_sd: float) -> Prior:
            return Prior.of("LogNormal", np.log(median), log_sd)

        priors = {
            "velocity": Prior.of("Normal", [course.velocity], 0.3 * abs(course.velocity)),
            "diffusion": around([self._usual_diffusion], 1.5),
            "reach_time_sd": around(0.15, 0.6),
            "reach_variance_sd": around(0.4, 0.5),
            "reach_loss_sd": around(0.15, 0.6),
            "tailing": around(0.3, 0.8),
            "inflow_sd": around(size / 20, 1.5),
            "inflow_growth": around(0.7, 0.8),
            "inflow_memory": around(3 * course.width, 1.0),
            "observation_sd": around(size / 50, 1.5),
            "measured_share": Prior.of("Beta", 2, 2),
            "misfit": around(0.07, 1.0),
            "tail_misfit": around(0.005, 1.0),
            # Nearer to one, a curve of quite another shape would pass for an error.
            "persistence": Prior.of("Uniform", 0, 0.75),
        }
        if self.options.decay is not False:
            priors["decay"] = Prior.of("Normal", 0, 1.5 / duration)
        if covariates.has_intercept:
            centres = [curve.background for curve in self.curves]
            doubts = [curve.background_doubt + 3 * course.resolution for curve in self.curves]
            priors["background"] = Prior.of("Normal", centres, doubts)
        if covariates.names:
            priors["coefficient"] = Prior.of("Normal", 0, 4 * size / covariates.steps)
        return priors | dict.fromkeys(covariates.scales, around(size / 10, 1.5))

    def starts(self) -> list[Mapping[str, ArrayLike]]:
        """The whole river's speed as the lags give it, with blurs that overlap the true curves."""
        velocity, diffusion = self.course.velocity, self._usual_diffusion
        return [
            {"velocity": faster * velocity, "diffusion": wider * diffusion}
            | {"misfit": 0.3, "tail_misfit": 0.1}
            for faster in (1.0, 0.85, 1.15)
            for wider in (1.0, 5.0)
        ]

    def check_new_rows(self, rows: pd.DataFrame) -> None:
        course, distance = self.course, self.course.distance(rows["x"].to_numpy())
        above = (distance < 0) & ~rows["x"].isin(course.stations)
        advice = "fit with this row and no value" if course.source == 0 else "leave it out"
        message = f"is above the first station that the signal reaches; {advice}"
        refuse_rows(above, rows["x"], message)
        far = distance > course.ends[-1] + 10 * np.ptp(course.ends)
        refuse_rows(far, rows["x"], "is over ten times as far down as the stations; check its unit")
        self.clock.continued(self.table, rows, self.flow_column)

    def units(self, length: str, time: str) -> dict[str, str]:
        return {
            "background": "value",
            **dict.fromkeys(
                ["inflow_growth", "observation_growth", "misfit"], "share of the level"
            ),
            "tail_misfit": "share of the peak",
            "reach_velocity": f"{length} per {time}",
            "reach_diffusion": f"{length}² per {time}",
            "reach_recovery": "share of what enters the reach",
            "inflow_memory": time,
        }

    def describe(self) -> dict[str, str]:
        course = self.course
        way = "increasing" if course.velocity > 0 else "decreasing"
        facts = {
            "form": f"a river flowing towards {way} x, whose inflow enters at {course.origin:g}",
            "lags between stations": f"give a velocity of about {course.velocity:.3g}",
            "inflow": f"{len(course.knots)} knots",
        }
        if course.source:
            above = ", ".join(f"{x:g}" for x in course.stations[: course.source])
            facts["stations above the source"] = above
        return facts
