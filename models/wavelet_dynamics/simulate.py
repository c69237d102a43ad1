from models.core.frames.simulate import simulate
from models.core.workflow.spec import Simulation

__all__ = ["example", "simulate"]


def example() -> Simulation:
    return Simulation(simulate(0, side=5, steps=8, missing=0.2).data, {}, {"levels": 2})
