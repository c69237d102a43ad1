"""What a fit says, in words."""

from models.advection_diffusion.problem import TransportProblem
from models.core.reporting.wording import Effect, Wording


def conclusions(say: Wording[TransportProblem]) -> list[str]:
    column, is_log = say.column("value"), say.problem.options.log
    carried = f"the logarithm of {column}" if is_log else column
    said = []
    if say.has("velocity"):
        besides = ", besides the known flow" * say.has("flow_factor")
        said.append(f"On average, {carried} moves at {_by_axis(say, 'velocity')}{besides}.")
    if say.has("flow_factor"):
        said.append(f"The known flow carries it with a factor of {say.number('flow_factor')}.")
    said.append(f"Its diffusion is {_by_axis(say, 'diffusion')}.")
    if say.has("decay"):
        said.append(f"Its rate of loss is {say.quantity('decay')}.")
    if say.has("lasting_sd"):
        said.append(f"Stations keep levels of their own, with an sd of {say.number('lasting_sd')}.")
    return said + say.coefficients(Effect(carried))


def _by_axis(say: Wording[TransportProblem], name: str) -> str:
    axes = say.labels(name)
    if len(axes) == 1:
        return say.quantity(name, 0)
    return " and ".join(f"{say.quantity(name, k)} along {axis}" for k, axis in enumerate(axes))
