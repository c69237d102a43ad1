"""What a fit says, in words."""

from models.core.reporting.wording import Effect, Wording, of_draws
from models.spatial_glmm.problem import MixedProblem

_TARGETS = {"log mean": "the expected", "log odds": "the odds of"}


def conclusions(say: Wording[MixedProblem]) -> list[str]:
    column, said = say.column("value"), []
    above_zero = " above zero" if len(say.problem.parts) > 1 else ""
    for part in say.problem.parts:
        effect = Effect(column)
        if target := _TARGETS.get(part.family.scale):
            effect = Effect(f"{target} {column}{above_zero}", multiplies=True)
        said += say.coefficients(effect, f"{part.prefix}coefficient")
        said += _fields(say, part.prefix, part.family.scale if effect.multiplies else column)
    return said or ["The model has no covariate or field whose effect could be stated."]


def _fields(say: Wording[MixedProblem], prefix: str, scale: str) -> list[str]:
    kinds = {"field_sd": "lasting differences between places", "change_sd": "changes over time"}
    said = [
        f"Beyond the covariates, the {what} have an sd of {say.number(prefix + name)} in {scale}."
        for name, what in kinds.items()
        if say.has(prefix + name)
    ]
    if say.has(f"{prefix}range"):
        reach = of_draws(say.samples(f"{prefix}range"), say.length_unit)
        said.append(f"They are correlated over about {reach}.")
    if say.has(f"{prefix}spatial_share"):
        share = of_draws(100 * say.samples(f"{prefix}spatial_share"), "%")
        said.append(f"Neighbouring areas share {share} of that variance.")
    return said
