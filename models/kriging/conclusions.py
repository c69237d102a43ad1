"""What a fit says, in words."""

from models.core.fields.scale import Scale
from models.core.reporting.wording import Wording
from models.core.seasons.reporting import season_sentences
from models.kriging.problem import KrigingProblem


def conclusions(say: Wording[KrigingProblem]) -> list[str]:
    scale, column = Scale.of_formula(say.problem.options.formula)[0], say.column("value")
    said = say.coefficients(scale.effect(column))
    said += season_sentences(say, scale.effect(column))
    said.append(
        f"About its mean, {scale.label(column)} has a field with an sd of "
        f"{say.number('field_sd')}, and noise with an sd of {say.number('noise_sd')}."
    )
    said.append(
        f"The field's range is {say.quantity('range')}; places three ranges apart are nearly "
        "independent."
    )
    if say.has("persistence"):
        said.append(
            f"Its correlation from one usual step to the next is {say.number('persistence')}."
        )
    if say.has("swing_sd"):
        said.append(
            f"All sites also share a swing with an sd of {say.number('swing_sd')}, which fades "
            f"over {say.duration(say.samples('swing_range'))}."
        )
    return said + say.lasting_levels("Sites also")
