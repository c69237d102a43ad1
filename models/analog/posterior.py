import numpy as np
import pandas as pd
from scipy.special import softmax

from models.analog.forcing import NEIGHBOUR_GRID
from models.analog.kernels import Analogs, weigh
from models.analog.problem import AnalogProblem
from models.analog.weighting import analog_weights, draw_coefficients
from models.core.contract.draws import Draws
from models.core.contract.posterior import Draw, Finding
from models.core.surveys.posterior import SurveyPosterior

_TABLE_DRAWS, _LEAST_WEIGHT = 400, 0.005


class Posterior(SurveyPosterior):
    problem: AnalogProblem

    def probabilities(self, draw: Draw) -> np.ndarray:
        """Of each (ranking, number of analogs), given one draw."""
        scaled = np.array(draw["coefficient_raw"] / draw["process_sd"], order="C")
        inputs = Analogs(scaled, np.array(draw["bandwidth"]), *self.problem.rankings)
        return softmax(weigh(inputs, False)[0])

    def weights(self, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        """(target, year with counts), under one draw of the discrete choices."""
        chances, design = self.probabilities(draw), self.problem.design
        ranking, last = divmod(rng.choice(chances.size, p=chances.ravel()), chances.shape[1])
        nearest, excess = (design[k].to_numpy()[ranking, : last + 1] for k in ("nearest", "excess"))
        return analog_weights(nearest, excess, draw["bandwidth"], len(self.problem.counted))

    def states(self, draw: Draw, steps: int, rng: np.random.Generator) -> np.ndarray:
        problem, coefficients = self.problem, draw["coefficient_raw"]
        if steps > np.sum(problem.counted < steps):
            means = self.weights(draw, rng) @ coefficients
            coefficients = draw_coefficients(means, draw["process_sd"], rng)
            coefficients[problem.counted] = draw["coefficient_raw"]
        patterns, offset = (problem.design[name].to_numpy() for name in ("patterns", "offset"))
        return np.log(coefficients[:steps] @ patterns + offset)

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        problem, lags = self.problem, self.problem.design["lags"].to_numpy()
        weights = np.mean(fit.map_draws(self.weights, _TABLE_DRAWS), axis=0)
        target, source = np.nonzero(weights >= _LEAST_WEIGHT)
        analogs = {
            "time": problem.times[0] + problem.interval * target,
            "analog": problem.years[source].astype(int),
            "weight": weights[target, source],
        }
        chances = np.mean(fit.map_draws(lambda d, _: self.probabilities(d), _TABLE_DRAWS), axis=0)
        chances = chances.reshape(-1, len(lags), chances.shape[1])
        margins = {
            "lags": (lags, chances.sum(axis=(0, 2))),
            "analogs": (1 + np.arange(chances.shape[2]), chances.sum(axis=(0, 1))),
        }
        if problem.options.reduction == "laplacian":
            margins["neighbours"] = (np.array(NEIGHBOUR_GRID[: len(chances)]), chances.sum((1, 2)))
        choices = [
            pd.DataFrame({"choice": name, "value": values, "probability": probability})
            for name, (values, probability) in margins.items()
        ]
        ahead = min(len(weights) - len(problem.times), 5)
        return {
            "intensity": self.intensity(*self.mapped_states(fit, ahead)),
            "analogs": pd.DataFrame(analogs).sort_values(
                ["time", "weight"], ascending=[True, False]
            ),
            "choices": pd.concat(choices, ignore_index=True),
        }

    def findings(self, fit: Draws) -> list[Finding]:
        message = "This is a pseudo-likelihood, on patterns learnt from the same counts."
        advice = "Judge it by held-out years, not by LOO, WAIC or DIC."
        return [*super().findings(fit), Finding("warning", message, advice)]
