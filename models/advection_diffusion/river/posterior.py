"""Curves at any place on a river, draw by draw."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.river.checks import river_findings
from models.advection_diffusion.river.conditionals import GivenSamples, routed, seen_by
from models.advection_diffusion.river.equations import (
    Errors,
    Inflow,
    Journey,
    error_sd,
    inflow_sd_at,
    journey_to,
    passage,
    per_length,
)
from models.advection_diffusion.river.new_errors import NewErrors
from models.advection_diffusion.river.problem import River
from models.core.adequacy.misfit import Misfit
from models.core.bases.mean import slopes_at
from models.core.contract.draws import Draws
from models.core.contract.posterior import BasePosterior, Draw, Finding, Pointwise, Predictor
from models.core.results.summaries import describe_draws

_FIELD_DRAWS = 200


class _Places(NamedTuple):
    passed: np.ndarray
    beyond: np.ndarray
    doubt: np.ndarray  # the sd of a new stretch's effects, as a multiple of the usual reach's
    unseen: np.ndarray  # the length of river that those effects act on


class RiverPosterior(BasePosterior):
    problem: TransportProblem
    chunks_are_joint = False

    def __init__(self, problem: TransportProblem, river: River) -> None:
        super().__init__(problem)
        self.river, self._stations = river, self._places(river, river.course.stations)

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        mean, variance, joint = self.given_samples(draw).leave_one_out()
        order, values = np.argsort(self.river.samples.row), self.problem.response
        mean, variance = self._background(draw) + mean[order], variance[order]
        log_density = -((values - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        return Pointwise(log_density, rng.normal(mean, np.sqrt(variance)), joint)

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        curves = self.curves(rows, np.ones(len(rows)), self.river.covariates.matrix(rows))
        new_groups = self.river.covariates.new_groups(rows)
        return lambda draw, rng: new_groups(draw, rng) + curves(draw, rng)

    def curves(self, rows: pd.DataFrame, is_noisy: np.ndarray, design: np.ndarray) -> Predictor:
        """Rows that are not noisy give the routed curve itself."""
        river, course = self.river, self.river.course
        x, place = np.unique(rows["x"], return_inverse=True)
        places, distance = self._places(river, x), course.distance(x)
        stations = course.distance(course.stations)
        time = river.clock.continued(river.table, rows, river.flow_column)(rows["time"].to_numpy())
        gap = np.interp(distance, stations, course.gaps)[place]
        new_errors = NewErrors(river, rows["x"].to_numpy(), time, gap)
        is_new = ~np.isin(x, course.stations)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            given, (inflow, errors) = self.given_samples(draw), _laws(draw)
            heights, side = given.draw_heights(rng), rng.standard_normal((4, len(stations) + 1))
            own, ahead = rng.spawn(2)
            # Places between the same two stations share their departure from them.
            *shocks, offset = side[:, np.searchsorted(stations, distance)]
            journey, delay = self._journey_with_doubt(draw, places, Journey(*shocks))
            journey = Journey(*(part[place] for part in journey))
            latest = np.max(time - delay[place] - journey.time / 4)
            knots, all_heights = self._continued(heights, inflow, latest, ahead)
            gain = (distance >= 0)[place] * np.exp(-journey.loss)

            seen = passage(time - delay[place], journey, draw["tailing"])
            at_stations = self._at_stations(draw)
            background = np.interp(distance, stations, at_stations)
            background += (
                is_new * offset * np.interp(distance, stations, np.abs(np.gradient(at_stations)))
            )
            values = background[place] + design @ slopes_at(draw)
            values += gain * routed(knots, all_heights, seen)
            if not is_noisy.any():
                return values
            levels = np.append(course.knot_levels, np.abs(all_heights[len(heights) :]))
            level = gain * routed(knots, levels, seen)
            known = given.errors_given(heights) / given.error_sd
            noise = new_errors(known, float(errors.persistence), own)
            return values + is_noisy * error_sd(errors, level, gain, seen, river.samples) * noise

        return predict

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        """The curve at every node and step, and new observations there in the steps to come."""
        problem, x = self.problem, self.river.nodes
        ahead = problem.times[-1] + problem.interval * np.arange(1, problem.options.forecast + 1)
        tables = {}
        for name, times in (("field", problem.times), ("forecast", ahead)):
            rows = pd.DataFrame({"node": np.tile(np.arange(len(x)), len(times))})
            rows = rows.assign(x=x[rows["node"]], time=np.repeat(times, len(x)))
            draws = np.array(fit.map_draws(self.plain(rows, name == "forecast"), _FIELD_DRAWS))
            tables[name] = rows.assign(**describe_draws(draws), median=np.median(draws, axis=0))
        return tables

    def plain(self, rows: pd.DataFrame, is_noisy: bool) -> Callable[..., np.ndarray]:
        """At average covariates, and after the data at the last known flow."""
        river = self.river
        if column := river.flow_column:
            usual = river.table.groupby("x")[column].mean()
            flow = river.clock.pace[-1] * np.interp(rows["x"], usual.index, usual)
            rows = rows.assign(**{column: flow})
        design = np.zeros((len(rows), river.design.shape[1]))
        return self.curves(rows, np.full(len(rows), is_noisy), design)

    def findings(self, fit: Draws) -> list[Finding]:
        draw = {str(k): np.median(fit.samples(str(k)), axis=0) for k in fit.draws["posterior"]}
        given = self.given_samples(draw)
        findings = river_findings(self.river, draw, given.errors_given(given.mean))
        # A transformed concentration would no longer be what the river carries.
        return findings + Misfit(remedies={}).findings(self.problem, self.few_replicates(fit))

    def given_samples(self, draw: Draw) -> GivenSamples:
        samples = self.river.samples
        anomaly = (self.problem.response - self._background(draw))[samples.row]
        seen = seen_by(samples, self._journey(draw, self._stations), draw["tailing"])
        return GivenSamples(samples, anomaly, seen, *_laws(draw))

    def _at_stations(self, draw: Draw) -> np.ndarray:
        return draw.get("background", np.zeros(len(self.river.course.stations)))

    def _background(self, draw: Draw) -> np.ndarray:
        river = self.river
        return self._at_stations(draw)[river.station_of_row] + river.design @ slopes_at(draw)

    @staticmethod
    def _places(river: River, x: np.ndarray) -> _Places:
        """Within a reach the effects are pinned at both ends, as a Brownian bridge is."""
        course, lengths = river.course, np.diff(river.course.ends)
        passed, distance = course.shares_passed(x), np.maximum(course.distance(x), 0)
        outside = np.abs(distance - np.clip(distance, course.ends[0], course.ends[-1]))
        bridge = np.sqrt(passed * (1 - passed))
        # The whole river's rates are themselves means of a few reaches.
        widening = np.sqrt(1 + 1 / len(lengths))
        doubt = bridge.sum(axis=1) + widening * np.sqrt(outside / lengths.mean())
        return _Places(passed, course.beyond(x), doubt, bridge @ lengths + widening * outside)

    def _journey(self, draw: Draw, places: _Places) -> Journey:
        lengths, speed = np.diff(self.river.course.ends), np.abs(draw["reach_velocity"])
        variance = 2 * draw["reach_diffusion"] * lengths / speed**3
        reaches = Journey(lengths / speed, variance, -np.log(draw["reach_recovery"]))
        return journey_to(places.passed, places.beyond, reaches, _usual(draw))

    def _journey_with_doubt(
        self, draw: Draw, places: _Places, shocks: Journey
    ) -> tuple[Journey, np.ndarray]:
        """To places that may be no station, and the delay of each beyond that journey's time."""
        journey, usual = self._journey(draw, places), _usual(draw)
        delay = places.unseen * usual.time * draw["reach_time_sd"] * shocks.time
        share = np.minimum(places.unseen * usual.variance / (journey.variance + 1e-100), 1.0)
        variance = journey.variance * np.exp(share * draw["reach_variance_sd"] * shocks.variance)
        loss = journey.loss + places.doubt * draw["reach_loss_sd"] * shocks.loss
        return Journey(journey.time, variance, loss), delay

    def _continued(
        self, heights: np.ndarray, inflow: Inflow, until: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Knots and heights into the future, where the inflow's own size sets its sd."""
        course = self.river.course
        step = max(course.gaps[course.source], course.width / 4)
        count = max(int(np.ceil((until - course.knots[-1]) / step)), 0)
        kept, height, added = np.exp(-step / inflow.memory), heights[-1], []
        largest = course.knot_levels.max()
        for shock in np.sqrt(1 - kept**2) * rng.standard_normal(count):
            level = min(abs(height), largest)
            height = kept * height + inflow_sd_at(level, inflow, course.resolution) * shock
            added.append(height)
        later = course.knots[-1] + step * np.arange(1, count + 1)
        return np.append(course.knots, later), np.append(heights, added)


def _usual(draw: Draw) -> Journey:
    return per_length(abs(draw["velocity"][0]), draw["diffusion"][0], draw.get("decay", 0.0))


def _laws(draw: Draw) -> tuple[Inflow, Errors]:
    inflow = Inflow(draw["inflow_sd"], draw["inflow_growth"], draw["inflow_memory"])
    names = ("observation_sd", "observation_growth", "misfit", "tail_misfit", "persistence")
    return inflow, Errors(*(draw[name] for name in names))
