import numpy as np
import pandas as pd

from models.core.adequacy.misfit import Misfit
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.fields.covariance import Lasting
from models.core.ops.errors import draw_errors, log_density
from models.core.ops.records import contiguous
from models.core.results.summaries import describe_draws
from models.core.stations.lasting import LevelsElsewhere
from models.gstar.changes import change_probabilities
from models.gstar.equations import Coefficients, spatial_inputs
from models.gstar.kernels import Spatial, residuals, spatial_errors
from models.gstar.paths import Paths
from models.gstar.problem import Calendar, StationProblem

_FEWEST_DAYS = 20  # on which a group must report for its season to be compared
_HARMLESS_GAPS = 0.01  # share of station-days; at 0.03 rho's intervals already miss too often


class Posterior(BasePosterior):
    problem: StationProblem

    def __init__(self, problem: StationProblem) -> None:
        super().__init__(problem)
        self.chunks_are_joint = not problem.options.longest_gap

    def inputs(self, draw: Draw) -> list[Spatial]:
        """By group."""
        coefficients = Coefficients(
            _daily_mean(draw, self.problem.calendar),
            draw["lag"],
            draw["rho"],
            draw["error_sd"],
            draw["widening"],
            draw.get("nu", 1.0),
            draw.get("type_effect"),
            draw.get("station_level"),
        )
        groups = range(len(self.problem.groups))
        return [contiguous(spatial_inputs(self.problem, coefficients, g)) for g in groups]

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        """A row's term is its error's density and an equal share of its day's log determinant.

        All of a group's rows share what its gaps add.
        """
        problem, nu, family = self.problem, draw.get("nu", 1.0), self.problem.options.errors
        z, scales, shares = np.empty((3, len(problem.observed)))
        for x, network, (rows, day, station) in zip(
            self.inputs(draw), problem.networks, problem.cells, strict=True
        ):
            errors, of_gaps = spatial_errors(x)
            z[rows], scales[rows] = errors[day, station], x.scales[x.kind[day, station]]
            by_day, seen = network.log_determinants(float(x.rho)), network.present.sum(axis=1)
            of_gaps += by_day[seen == 0].sum()
            of_gaps -= np.log(x.scales[x.kind[x.gap_day, x.gap_station]]).sum()
            shares[rows] = by_day[day] / seen[day] + of_gaps / len(rows)
        terms = log_density(family, z, nu) - np.log(scales) + shares
        replicate = problem.response + scales * (draw_errors(family, len(z), nu, rng) - z)
        return Pointwise(terms, replicate, float(terms.sum()))

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        problem, (group, day, station) = self.problem, self.problem.locate(rows)
        within = station.min() >= 0 and day.max() < len(problem.dates)
        if within and not problem.options.longest_gap:
            return self._from_the_same_day(rows)
        dates = pd.date_range(problem.dates[0], periods=max(day.max() + 1, len(problem.dates)))
        new = rows.assign(group=group, type=rows.get("type", "all"))[station < 0]
        new, calendar, paths = new.groupby("site").first(), Calendar.of(dates), []
        for g, network in enumerate(problem.networks):
            own, added = new[new["group"] == g], (group == g) & (station < 0)
            station[added] = len(network.points) + own.index.get_indexer(rows["site"][added])
            paths.append(Paths(network, problem.options.errors, len(dates), own))
        new_offsets = self._offsets_of(new)

        def predictor(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            means = _daily_mean(self._with_later_seasons(draw, calendar, rng), calendar)
            offsets, values = new_offsets(draw, rng), np.empty(len(rows))
            for g, x in enumerate(self.inputs(draw)):
                if np.any(at := group == g):
                    drawn = paths[g].draw(x, means[g], offsets[new["group"] == g], rng)
                    values[at] = drawn[day[at], station[at]]
            return problem.centre + values

        return predictor

    def _from_the_same_day(self, rows: pd.DataFrame) -> Predictor:
        """The chapter's form: given stand-ins for the lags, and the stations that report."""
        problem, (group, day, station) = self.problem, self.problem.locate(rows)

        def predictor(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            family, noise = problem.options.errors, own_noise(rng, rows)
            values = draw_errors(family, len(rows), draw.get("nu", 1.0), noise)
            for g, x in enumerate(self.inputs(draw)):
                at, everywhere = (day[group == g], station[group == g]), np.ones(x.member.shape)
                mean = x.values - residuals(x._replace(member=everywhere))[0]
                mean += x.rho * residuals(x)[1]
                values[group == g] = mean[at] + x.scales[x.kind[at]] * values[group == g]
            return problem.centre + values

        return predictor

    def _offsets_of(self, new: pd.DataFrame) -> Predictor:
        """Of new stations: their type's effect, and a level like their neighbours'."""
        if new.empty:
            return lambda draw, rng: np.zeros(0)
        problem, types = self.problem, self.problem.type_columns(new)
        elsewhere = LevelsElsewhere(problem.sites, new)

        def offsets(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            part = Lasting(draw["lasting_sd"], problem.lasting_range, draw["station_share"])
            levels = elsewhere.field(part, draw["station_level"], rng) + elsewhere.offsets(
                part, rng
            )
            settled = 1 - draw["lag"].sum(axis=1)[new["group"]]
            return types @ draw.get("type_effect", np.zeros(0)) + settled * levels

        return offsets

    def _with_later_seasons(self, draw: Draw, days: Calendar, rng: np.random.Generator) -> Draw:
        """Each is like its quarter in some fitted year, or else comes from the prior."""
        fitted, own = len(self.problem.seasons), {k: draw[k] for k in ("intercept", "sine")}
        for season in range(fitted, days.season[-1] + 1):
            alike = np.arange(season % 4, fitted, 4)
            if len(alike):
                chosen = rng.choice(alike)
                added = [values[:, chosen] for values in own.values()]
            else:
                added = list(rng.normal(0, self.problem.spread, (2, len(self.problem.groups))))
            own = {k: np.column_stack([own[k], new]) for k, new in zip(own, added, strict=True)}
        return {**draw, **own}

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem, seasons, season = self.problem, self.problem.seasons, self.problem.calendar.season
        series = {name: fit.samples(name) for name in ("intercept", "sine")}
        settled = 1 - fit.samples("lag").sum(axis=2, keepdims=True)
        series = {
            "level": problem.centre + (series["intercept"] + 2 / np.pi * series["sine"]) / settled
        } | series
        table = pd.DataFrame({"season": seasons.astype(str)})
        levels = describe_draws(series["level"].reshape(len(settled), -1))
        tables = {
            "levels": pd.DataFrame({"group": problem.groups}).merge(table, "cross").assign(**levels)
        }
        used = np.all(
            [np.bincount(season, n.present.any(axis=1)) >= _FEWEST_DAYS for n in problem.networks],
            0,
        )
        if len(problem.groups) == 2 and used.any():
            parts = []
            for name, draws in series.items():
                summary = describe_draws((draws[:, 1] - draws[:, 0])[:, used])
                each, none = change_probabilities(
                    summary["mean"], np.asarray(seasons.quarter)[used]
                )
                parts.append(
                    table[used].assign(coefficient=name, **summary, p_change=each, p_no_change=none)
                )
            tables["differences"] = pd.concat(parts, ignore_index=True)
        return tables

    def findings(self, fit: Draws) -> list[Finding]:
        misfit = Misfit().findings(self.problem, self.few_replicates(fit))
        return [*self.gap_findings(), *self._shift_findings(fit), *misfit]

    def gap_findings(self) -> list[Finding]:
        missing = 1 - np.hstack([network.present for network in self.problem.networks]).mean()
        if self.problem.options.longest_gap or missing <= _HARMLESS_GAPS:
            return []
        advice = (
            "Each counts as a closed station, which makes rho too low and error_sd too high. "
            "Fit with the default --longest-gap."
        )
        return [Finding("warning", f"{missing:.0%} of station-days are missing.", advice)]

    def _shift_findings(self, fit: Draws) -> list[Finding]:
        if "differences" not in fit.once(self.tables):
            return []
        level = fit.once(self.tables)["differences"].query("coefficient == 'level'")
        likely = ", ".join(level["season"][level["p_change"] > 0.5]) or "no season"
        chance = 1 - level["p_no_change"].iloc[0]
        message = (
            f"The groups' difference shifts with probability {chance:.2f}; over half at {likely}."
        )
        return [Finding("ok", message)]


def _daily_mean(draw: Draw, day: Calendar) -> np.ndarray:
    return (
        draw["intercept"][:, day.season]
        + draw["sine"][:, day.season] * np.sin(day.angle)
        + draw["cosine"][:, day.quarter] * np.cos(day.angle)
    )
