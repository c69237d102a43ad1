import numpy as np
import pandas as pd

from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.ops.records import Number, contiguous
from models.core.results.summaries import describe_draws
from models.core.surveys.drift import walked_on
from models.core.surveys.posterior import GriddedPosterior
from models.reaction_diffusion.equations import (
    Logistic,
    Quadratic,
    diffusion_field,
    fastest_diffusion,
    scheme_of,
    unguided_spread,
)
from models.reaction_diffusion.kernels import Spread, spread
from models.reaction_diffusion.problem import SpreadProblem


class Posterior(GriddedPosterior):
    problem: SpreadProblem

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        known = draw["state_raw"]
        if steps <= len(known):
            return known
        z = rng.standard_normal((steps - len(known), self.problem.options.rank or known.shape[1]))
        room = np.zeros(len(z))
        if "capacity_sd" in draw:
            last = np.log(draw["capacity_by_step"][-1:, None] / draw["capacity"])
            shocks = rng.spawn(1)[0].standard_normal((len(z), 1))
            room = walked_on(last, draw["capacity_sd"], shocks)[1:, 0]
        return np.vstack([known, spread(self.spreading(draw, z, known[-1], room)).states])

    def diffusion(self, draw: Draw) -> np.ndarray:
        smooth = draw["diffusion_sd"] * draw["diffusion_raw"] if "diffusion_sd" in draw else None
        return diffusion_field(self.problem, draw["diffusion"], draw.get("coefficient"), smooth)

    def spreading(self, draw: Draw, z: np.ndarray, first: np.ndarray, room: Number = 0.0) -> Spread:
        growth = (
            Logistic(draw["growth_rate"], draw["capacity"], room)
            if self.problem.is_abundance
            else Quadratic(draw["a0"], draw["a1"])
        )
        noise = draw["process_sd"], draw.get("sparse_sd", 0.0)
        scheme, diffusion = scheme_of(self.problem), self.diffusion(draw)
        return contiguous(unguided_spread(scheme, z, first, diffusion, growth, *noise))

    def findings(self, fit: Draws) -> list[Finding]:
        findings, substeps = super().findings(fit), self.problem.options.substeps
        if np.quantile(fit.samples("diffusion"), 0.9) > 0.7 * fastest_diffusion(self.problem):
            message = f"diffusion is near the most that {substeps} substeps allow."
            findings.append(Finding("warning", message, f"Use --substeps {4 * substeps}."))
        findings += self._rich_site_findings() + self._established_findings(fit)
        return findings + self._front_findings(fit)

    def _established_findings(self, fit: Draws) -> list[Finding]:
        if not self.problem.is_abundance:
            return []
        fullness = np.exp(fit.samples("mean_log_rate").min(axis=1)) / fit.samples("capacity")
        if np.median(fullness) < 0.5:
            return []
        message = (
            "The population was near its capacity throughout, so growth_rate and front_speed "
            "describe no spread that was seen."
        )
        return [Finding("warning", message, "For forecasts alone, separable_counts is simpler.")]

    def _rich_site_findings(self) -> list[Finding]:
        if self.problem.options.crowding is not False or not self.problem.has_rich_sites:
            return []
        message = "A few sites hold most of the counts, and may be forecast far too high."
        advice = "Read the forecast's median, or fit again with --crowding."
        return [Finding("warning", message, advice)]

    def _front_findings(self, fit: Draws) -> list[Finding]:
        """Set the formula's speed beside that of a plane through the cells' arrival times."""
        times, arrival = self.problem.times, fit.once(self.tables)["arrival"]
        arrival = arrival[(arrival["median"] > times[0]) & (arrival["median"] <= times[-1])]
        if not self.problem.is_abundance or arrival["median"].nunique() < 3:
            return []
        plane = np.column_stack(
            [np.ones(len(arrival)), arrival[["x", "y"]] - arrival[["x", "y"]].mean()]
        )
        seen = 1 / np.hypot(*np.linalg.lstsq(plane, arrival["median"].to_numpy())[0][1:])
        if seen < 2 * np.quantile(fit.samples("front_speed"), 0.975):
            return []
        message = f"The arrival map moves at {seen:.3g}, much faster than front_speed."
        return [
            Finding("warning", message, "Growth and diffusion alone do not explain this spread.")
        ]

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        """A cell's arrival is its first step with one count expected per typical exposure."""
        problem, (times, states) = self.problem, self.mapped_states(fit)
        cells = pd.DataFrame(problem.places, columns=["x", "y"])
        present = states + np.log(np.median(problem.exposure)) >= 0
        arrival = np.where(present.any(axis=1), times[present.argmax(axis=1)], np.inf)
        quantiles = np.quantile(arrival, [0.5, 0.025, 0.975], axis=0, method="nearest")
        low = dict(
            zip(
                ("median", "lower", "upper"),
                np.where(np.isinf(quantiles), np.nan, quantiles),
                strict=True,
            )
        )
        diffusion = fit.map_draws(lambda draw, _: self.diffusion(draw))
        return {
            "intensity": self.intensity(times, states),
            "diffusion": cells.assign(**describe_draws(np.array(diffusion))),
            "arrival": cells.assign(p_arrived=present.any(axis=1).mean(axis=0), **low),
        }
