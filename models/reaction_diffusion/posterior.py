from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from models.core.ops.spread_kernels import spread
from models.core.surveys.posterior import GriddedPosterior
from models.core.workflow.posterior import Draw, Finding
from models.core.workflow.summaries import describe_draws
from models.reaction_diffusion import dynamics
from models.reaction_diffusion.problem import SpreadProblem

if TYPE_CHECKING:
    from models.core.workflow.fit import Fit


class Posterior(GriddedPosterior):
    problem: SpreadProblem

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        known = draw["state_raw"]
        if steps <= len(known):
            return known
        _, exchange, numbers = dynamics.parameters(self.problem, draw, np, lambda *x: x)
        z = rng.standard_normal((steps - len(known), self.problem.options.rank or known.shape[1]))
        inputs = (z, known[-1].copy(), np.ascontiguousarray(exchange), numbers, 0 * z, 0 * z)
        return np.vstack([known, spread((*inputs, *dynamics.structure(self.problem)))[0]])

    def findings(self, fit: "Fit") -> list[Finding]:
        findings, substeps = super().findings(fit), self.problem.options.substeps
        if np.quantile(fit.samples("diffusion"), 0.9) > 0.7 * dynamics.fastest_diffusion(
            self.problem
        ):
            message = f"diffusion is near the most that {substeps} substeps allow."
            findings.append(Finding("warning", message, f"Use --substeps {4 * substeps}."))
        return findings + self._front_findings(fit)

    def _front_findings(self, fit: "Fit") -> list[Finding]:
        """Set the formula's speed beside that of a plane through the cells' arrival times."""
        times, arrival = self.problem.times, fit.tidy_tables["arrival"]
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

    def tables(self, fit: "Fit") -> dict[str, pd.DataFrame]:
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
        diffusion = fit.map_draws(
            lambda draw, _: dynamics.diffusion_field(problem, draw, np, lambda *x: x)
        )
        return {
            "intensity": self.intensity(times, states),
            "diffusion": cells.assign(**describe_draws(np.array(diffusion))),
            "arrival": cells.assign(p_arrived=present.any(axis=1).mean(axis=0), **low),
        }
