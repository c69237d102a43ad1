from models.advection_diffusion.mesh_posterior import MeshPosterior
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.river.posterior import RiverPosterior


def Posterior(problem: TransportProblem) -> MeshPosterior | RiverPosterior:
    """That of the form which was fitted."""
    return RiverPosterior(problem, problem.river) if problem.river else MeshPosterior(problem)
