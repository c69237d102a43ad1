"""What a fit says, in words."""

from models.core.reporting.wording import Wording, of_draws
from models.harvest_age.problem import HarvestProblem


def conclusions(say: Wording[HarvestProblem]) -> list[str]:
    said, groups = [], say.labels("harvest_ratio")
    for k, group in enumerate(groups):
        among = f"Among '{group}', a" if len(groups) > 1 else "A"
        juveniles = of_draws(100 * say.samples("age_share")[:, k, 0], "%")
        said.append(
            f"{among} juvenile is {say.number('harvest_ratio', k)} times as likely to be harvested "
            f"as an adult, and juveniles are {juveniles} of the population."
        )
    return [*said, "Both figures take the population to be neither growing nor shrinking."]
