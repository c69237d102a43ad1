"""What a fit says, in words."""

from models.core.reporting.wording import Wording
from models.gstar.problem import StationProblem


def conclusions(say: Wording[StationProblem]) -> list[str]:
    said, tables = [], say.tables()
    if "differences" in tables:
        level = tables["differences"].query("coefficient == 'level'")
        likeliest = level.loc[level["p_change"].idxmax()]
        said.append(
            "The probability that the treatment group's level never shifted against the control's "
            f"is {level['p_no_change'].iloc[0]:.2f}. The likeliest first season after a shift is "
            f"{likeliest['season']}, with a probability of {likeliest['p_change']:.2f}."
        )
    for k, group in enumerate(say.labels("rho")):
        said.append(
            f"In the group '{group}', a station's error follows its neighbours' with a weight of "
            f"{say.number('rho', k)}."
        )
    return said + say.lasting_levels()
