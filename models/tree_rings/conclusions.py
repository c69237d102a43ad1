"""What a fit says, in words."""

from models.core.reporting.wording import Wording, with_interval
from models.tree_rings.problem import RingProblem


def conclusions(say: Wording[RingProblem]) -> list[str]:
    tables = say.tables()
    regional, said = tables["regional"], []
    years = regional["time"]
    for word, at in (
        ("lowest", regional["median"].idxmin()),
        ("highest", regional["median"].idxmax()),
    ):
        value = with_interval(*regional.loc[at, ["median", "lower", "upper"]])
        said.append(
            f"The region's {word} value since {years.min():g} is {value}, in {years[at]:g}."
        )
    if "held_out_skill" in tables:
        skill = tables["held_out_skill"].set_index("scored").loc["region"]
        said.append(
            f"In {skill['years']:.0f} years that were kept from the fit, the reconstruction has a "
            f"CE of {skill['ce']:.2f}, where 0 is no better than those years' mean and 1 is "
            f"perfect. Its intervals cover {skill['coverage']:.0%} of them."
        )
    return [*said, f"On average, the rings respond by {say.quantity('slope')}."]
