from models.advection_diffusion.mesh_posterior import MeshPosterior
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.projected.posterior import ProjectedPosterior
from models.advection_diffusion.river.posterior import RiverPosterior


def Posterior(problem: TransportProblem) -> MeshPosterior | RiverPosterior:
    """That of the form which was fitted."""
    if problem.river:
        return RiverPosterior(problem, problem.river)
    return ProjectedPosterior(problem) if problem.is_projected else MeshPosterior(problem)
