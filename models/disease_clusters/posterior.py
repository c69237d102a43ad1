import numpy as np
import pandas as pd

from models.core.adequacy.dependence import dependence_findings
from models.core.bases.additive import UnseenGroups
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.results.summaries import describe_draws
from models.disease_clusters import families
from models.disease_clusters.checks import search_finding, spread_findings
from models.disease_clusters.effects import effect_tables, group_sds
from models.disease_clusters.problem import ClusterProblem


class Posterior(BasePosterior):
    problem: ClusterProblem

    def __init__(self, problem: ClusterProblem) -> None:
        super().__init__(problem)
        self._fitted = self.log_risks(problem.observed)

    def log_risks(self, rows: pd.DataFrame) -> Predictor:
        """At a new time there is no cluster. There, or in a new area, the area effect is new."""
        problem, (step, area) = self.problem, self.problem.cells_of(rows)
        cluster = problem.cluster_of(rows)
        cells = np.full((len(problem.times) + 1, len(problem.areas) + 1), -1)
        cells[problem.cells] = np.arange(len(problem.observed))
        cell = cells[step, area]

        def log_risk(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            risk = np.append(draw.get("gamma", []), draw["level"])[cluster]
            if "area_sd" in draw:
                new = own_noise(rng, rows).normal(0, draw["area_sd"], len(cell))
                risk += np.where(cell < 0, new, draw["area_effect_raw"][cell])
            return risk

        return log_risk

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        problem, family = self.problem, self.problem.options.family
        given = (problem.offset + self._fitted(draw, rng), problem.trials, draw.get("p_zero", 0.0))
        terms = families.log_probability(family, problem.response, *given)
        terms += families.constant(family, problem.response, problem.trials)
        return Pointwise(terms, families.draw_counts(family, *given, rng), float(terms.sum()))

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        problem, log_risk = self.problem, self.log_risks(rows)
        offset = problem.offset_of(rows, problem.raw_expected(rows))
        trials = problem.trials_of(rows)
        new_times, groups = self._new_times(rows), self._groups(rows)

        def predictor(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            eta, p_zero = offset + log_risk(draw, rng), draw.get("p_zero", 0.0)
            if problem.by_time:
                eta += new_times(draw, rng)
            if problem.covariates.additive.groups:
                eta += groups(draw, rng)
            return families.draw_counts(
                problem.options.family, eta, trials, p_zero, own_noise(rng, rows)
            )

        return predictor

    def _groups(self, rows: pd.DataFrame) -> Predictor:
        """The error of a fitted group's effect, or a new group's whole effect."""
        problem = self.problem
        design, errors = problem.covariates.additive.design(rows), problem.adjustment.level_errors
        unseen, sds = UnseenGroups(design), {"group_sd": group_sds(problem)}

        def shift(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            fitted = np.append(rng.normal(0, errors), 0.0)[design.levels].sum(axis=0)
            return fitted + unseen(sds, rng)

        return shift

    def _new_times(self, rows: pd.DataFrame) -> Predictor:
        """The trend's error and a new time's deviation from it, alike in all areas and chunks."""
        problem, adjustment = self.problem, self.problem.adjustment
        new = np.flatnonzero(problem.cells_of(rows)[0] < 0)
        elapsed = problem.elapsed(rows)[new] if len(new) else np.empty(0)
        times, of_row = np.unique(elapsed + 0.0, return_inverse=True)
        error = 0.0
        if problem.has_trend:
            error = adjustment.errors[len(problem.terms)] / problem.term_steps[-1]

        def shift(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            seed, shifts = int(rng.integers(2**63)), np.zeros(len(rows))
            slope = rng.normal(0, error)
            own = [np.random.default_rng([seed, key]).normal() for key in times.view(np.uint64)]
            shifts[new] = (slope * times + adjustment.deviation_sd * np.array(own))[of_row]
            return shifts

        return shift

    def _clusters(self, fit: Draws) -> pd.DataFrame:
        problem, design, ids = self.problem, self.problem.design, self.problem.areas.index
        names = [name for name, variable in design.items() if variable.dims == ("found",)]
        found, null = design[names].to_dataframe().reset_index(drop=True), float(design["null_dic"])
        gamma = np.array(design.get("gamma_alone", np.empty((len(found), 3))))
        if len(problem.passing):
            joint = pd.DataFrame(describe_draws(fit.samples("gamma")))
            gamma[problem.passing] = joint[["mean", "lower", "upper"]]
        table = pd.DataFrame({"cluster": found.index + 1, "centre": ids[found["centre"]]})
        if "time" in problem.observed:
            dates = problem.schema.time_axis.from_numbers(problem.times.to_numpy())
            table = table.assign(first=dates[found["start"]], last=dates[found["end"] - 1])
        inside = [(design["cluster"].to_numpy() == k).any(axis=0) for k in found.index]
        return table.join(found[["size", "observed", "expected"]]).assign(
            smr=found["observed"] / found["expected"],
            dic=found["dic"],
            dic_change=found["dic"] - null,
            cumulative_dic=null + (found["dic"] - null).cumsum(),
            gamma=gamma[:, 0],
            lower=gamma[:, 1],
            upper=gamma[:, 2],
            **found[["p_negative", "scan_statistic", "scan_p_value"]],
            passes=found.index.isin(problem.passing),
            members=["; ".join(ids[own]) for own in inside],
        )

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem, cells = self.problem, self.problem.observed
        drawn = np.exp(fit.map_draws(self._fitted))
        risks = cells[[name for name in ("id", "time", "x", "y", "count") if name in cells]].assign(
            expected=problem.expected,
            cluster=np.append(problem.passing + 1, 0)[problem.cluster_of(cells)],
            **describe_draws(drawn),
            p_above_overall=(drawn > 1).mean(axis=0),
        )
        tables = {"clusters": self._clusters(fit), "risks": risks.reset_index(drop=True)}
        return tables | effect_tables(problem)

    def findings(self, fit: Draws) -> list[Finding]:
        names = {"level", "area_sd", "p_zero"} & set(self.problem.priors)
        typical = {name: fit.samples(name).mean() for name in names}
        advice = "Risk may vary smoothly, which can pass for a cluster; spatial_glmm maps that."
        return [
            search_finding(self.problem),
            *spread_findings(self.problem, typical),
            *dependence_findings(self.problem, self.few_replicates(fit), space=advice),
        ]
