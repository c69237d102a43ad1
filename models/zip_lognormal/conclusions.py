"""What a fit says, in words."""

from models.core.counts.conclusions import species_conclusions
from models.core.reporting.wording import Wording


def conclusions(say: Wording) -> list[str]:
    said = species_conclusions(say)
    for k, pair in enumerate(say.labels("correlation")):
        said.append(
            f"Beyond the covariates, the log rates of {pair.replace(', ', ' and ')} have a "
            f"correlation of {say.number('correlation', k)}."
        )
    return said
