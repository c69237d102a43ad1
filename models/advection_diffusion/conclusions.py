"""What a fit says, in words."""

from models.advection_diffusion.problem import TransportProblem
from models.core.reporting.wording import Effect, Wording
from models.core.seasons.reporting import season_sentences


def conclusions(say: Wording[TransportProblem]) -> list[str]:
    column, is_log = say.column("value"), say.problem.options.log
    carried = f"the logarithm of {column}" if is_log else column
    said = []
    if say.has("velocity"):
        besides = ", besides the known flow" * say.has("flow_factor")
        said.append(f"On average, {carried} moves at {say.by_axis('velocity')}{besides}.")
    if say.has("flow_factor"):
        said.append(f"The known flow carries it with a factor of {say.number('flow_factor')}.")
    said.append(f"Its diffusion is {say.by_axis('diffusion')}.")
    if say.has("decay"):
        said.append(f"Its rate of loss is {say.quantity('decay')}.")
    said += season_sentences(say, Effect(carried))
    return said + say.lasting_levels() + say.coefficients(Effect(carried))
