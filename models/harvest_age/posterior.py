import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from models.core.contract.draws import Draws
from models.core.contract.posterior import BasePosterior, Draw, Finding, Pointwise, Predictor
from models.core.results.summaries import describe_draws
from models.harvest_age.equations import log_catch
from models.harvest_age.labels import NAMED
from models.harvest_age.problem import HarvestProblem


class Posterior(BasePosterior):
    problem: HarvestProblem
    chunks_are_joint = False

    def shares(self, draw: Draw, group: np.ndarray, deviations: np.ndarray | float) -> np.ndarray:
        """Of the harvest, (sample, class)."""
        inputs = (draw["age_share"][group], deviations, draw["selectivity"][group])
        catch = np.exp(log_catch(*inputs, self.problem.classes))
        return catch / catch.sum(axis=1, keepdims=True)

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        """A count given the year's others is negative binomial, with the year's size unknown."""
        problem, y, (sample, _) = self.problem, self.problem.response, self.problem.cells
        group = problem.samples.get_level_values("group").to_numpy()
        share = self.shares(draw, group, draw["deviation_raw"])[problem.cells]
        share, totals = share / np.bincount(sample, share)[sample], np.bincount(sample, y)
        own = xlogy(y, share) - gammaln(y + 1)
        others, rest = np.maximum(totals[sample] - y, 0.5), np.maximum(1 - share, 1e-9)
        terms = own + others * np.log(rest) + gammaln(y + others) - gammaln(others)
        joint = own.sum() + gammaln(totals + 1).sum()
        return Pointwise(terms, rng.negative_binomial(others, rest), joint)

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        """A new sample as large as that year's; in a new year, as the group's median."""
        problem, keys = self.problem, self.problem.keys(rows)
        wanted, age = keys.unique(), problem.class_of(rows)
        known = problem.samples.get_indexer(wanted)
        group = wanted.get_level_values("group").to_numpy()
        totals = pd.Series(np.nansum(problem.counts, axis=1), problem.samples)
        typical = totals.groupby("group").median().to_numpy()[group]
        sizes, at = np.where(known < 0, typical, totals.iloc[known]), wanted.get_indexer(keys)
        recorded = np.isfinite(problem.counts[known]) | (known < 0)[:, None]

        def predictor(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            new = rng.normal(0, draw["year_sd"], recorded.shape)
            deviations = np.where((known < 0)[:, None], new, draw["deviation_raw"][known])
            shares = self.shares(draw, group, deviations)
            shares /= np.maximum(np.sum(shares * recorded, axis=1, keepdims=True), 1e-9)
            counts = rng.multinomial(sizes.round().astype(np.int64), shares * recorded)
            if not recorded.all():  # negative binomial given the year's others, as in `pointwise`
                missed = rng.poisson(rng.gamma(np.maximum(sizes, 0.5))[:, None] * shares)
                counts = np.where(recorded, counts, missed)
            return counts[at, age]

        return predictor

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        groups, shares = pd.DataFrame({"group": self.problem.groups}), fit.samples("age_share")
        classes = pd.DataFrame({"age": self.problem.ages, "age_class": self.problem.class_names})
        ages = groups.merge(classes, how="cross")
        return {
            "harvest_ratio": groups.assign(**describe_draws(fit.samples("harvest_ratio"))),
            "age_distribution": ages.assign(**describe_draws(shares.reshape(len(shares), -1))),
        }

    def findings(self, fit: Draws) -> list[Finding]:
        message = "Natural deaths and adult harvest thin the ages alike, so neither is identified."
        advice = "Read harvest_ratio and age_share, not alpha, beta, p_adult or p_juvenile."
        if self.problem.classes < 5:
            advice = f"With {self.problem.classes} classes, harvest_ratio too rests on the priors."
        return [Finding("warning", message, advice), *self._assumptions()]

    def _assumptions(self) -> list[Finding]:
        """What had to be supposed about the table's ages."""
        problem, findings = self.problem, []
        if "lifespan" in problem.design:
            last = problem.class_names[-1]
            message = f"The class {last} was given a lifespan of {problem.lifespan} years, a guess."
            findings.append(Finding("warning", message, "Give the species' own with --lifespan."))
        labels = problem.observed["age"].astype("str").unique()
        if named := sorted(label for label in labels if NAMED in label):
            message = f"No heading states an age, so they were taken as {', '.join(named)}."
            advice = "If that is wrong, head the columns with their ages, as in 0, 1, 2-3, 4+."
            findings.append(Finding("warning", message, advice))
        return findings
