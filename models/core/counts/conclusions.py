"""What a fit says, in words."""

from scipy.special import expit

from models.core.reporting.wording import Effect, Wording, of_draws


def species_conclusions(say: Wording) -> list[str]:
    """What the covariates do to each species' rate."""
    said = []
    for k, species in enumerate(say.labels("level")):
        said += say.coefficients(Effect(f"the rate of {species}", True), "coefficient", k)
        if say.has("zero_level"):
            absent = of_draws(100 * expit(say.samples("zero_level")[:, k]), "%")
            said.append(
                f"At average covariates, {species} is absent for certain from {absent} of rows."
            )
    return said
