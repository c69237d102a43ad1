"""What a fit says, in words."""

from models.core.reporting.wording import Wording, with_interval
from models.tree_rings.problem import RingProblem


def conclusions(say: Wording[RingProblem]) -> list[str]:
    tables = say.tables()
    # Measured years would win any such contest, since a reconstruction shrinks towards the mean.
    first = say.problem.observed["time"][~say.problem.is_ring].min()
    earlier, said = tables["regional"].query(f"time < {first}").sort_values("median"), []
    for word, at in {"lowest": 0, "highest": -1}.items() if len(earlier) else ():
        year = earlier.iloc[at]
        value = with_interval(year["median"], year["lower"], year["upper"])
        said.append(
            f"Before the fitted climate begins in {first:g}, the region's {word} reconstructed "
            f"value is {value}, in {year['time']:g}."
        )
    if "held_out_skill" in tables:
        skill = tables["held_out_skill"].set_index("scored").loc["region"]
        said.append(
            f"In {skill['years']:.0f} years that were kept from the fit, the reconstruction has a "
            f"CE of {skill['ce']:.2f}, where 0 is no better than those years' mean and 1 is "
            f"perfect. Its intervals cover {skill['coverage']:.0%} of them."
        )
    return [*said, f"On average, the rings respond by {say.quantity('slope')}."]
