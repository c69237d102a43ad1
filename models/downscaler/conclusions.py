"""What a fit says, in words."""

from models.core.fields.scale import Scale
from models.core.reporting.wording import Wording
from models.downscaler.problem import DownscalerProblem


def conclusions(say: Wording[DownscalerProblem]) -> list[str]:
    scale, column = Scale.of_formula(say.problem.options.formula)[0], say.column("value")
    raw, corrected = say.tables()["scores_leaving_stations_out"]["rmse"]
    return [
        f"At a station that is predicted from the others, the RMSE is {raw:.3g} for the raw output "
        f"and {corrected:.3g} once it is corrected. The second is a little flattering, since that "
        "station helped to set the parameters.",
        f"One unit more of {scale.label(say.column('output'))} changes {scale.label(column)} by "
        f"{say.number('gamma')}, where a perfect output would give 1.",
        f"What remains at each time is correlated over a range of {say.quantity('range')}.",
        *say.coefficients(scale.effect(column)),
    ]
