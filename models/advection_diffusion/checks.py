"""Whether the mesh and the time step suit the flow that was found."""

import numpy as np

from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.river.problem import MOST_STATIONS
from models.advection_diffusion.trajectories import Stepper
from models.core.contract.posterior import Draw, Finding
from models.core.results.checks import range_findings

_MOST_GROWTH, _MOST_SLIP = 10.0, 0.25


def transport_findings(problem: TransportProblem, p: Draw, stepper: Stepper) -> list[Finding]:
    mesh, step = problem.mesh, float(np.diff(problem.times).max())
    everywhere = np.zeros(mesh.nodes.shape)
    velocity = (everywhere + p.get("velocity_field", p.get("velocity", 0.0)))[mesh.elements].mean(1)
    if problem.known_flow:
        known = p["flow_factor"] * problem.known_flow.vectors[:, mesh.elements].mean(axis=2)
        velocity = np.quantile(np.abs(velocity + known), 0.9, axis=0)
    diffusion = (everywhere + p.get("diffusion_field", p["diffusion"]))[mesh.elements].mean(1)
    size = mesh.sizes[:, None]
    findings = range_findings("process_range", p["process_range"], mesh.spacing, mesh.extent)

    def warn(message: str, advice: str) -> None:
        findings.append(Finding("warning", message, advice))

    findings += log_findings(problem)
    findings += _river_findings(problem, p)
    if (slip := np.quantile(np.abs(velocity) * problem.time_shift / size, 0.9)) > _MOST_SLIP:
        warn(
            f"Rows share states although their times differ, in which the flow goes {slip:.1f} "
            "cells; that adds to the noise.",
            f"Use --time-step {problem.time_shift * _MOST_SLIP / slip * 3:.3g}.",
        )
    if (peclet := np.max(np.abs(velocity) * size / (2 * diffusion))) > 1:
        warn(
            f"The mesh is coarse for this flow (cell Peclet number {peclet:.1f}, above 1).",
            "Sharp fronts may ripple and bias the diffusion; see whether --nodes 1000 moves it.",
        )
    courant = np.quantile(np.abs(velocity) * step / size, 0.9)
    if courant > 1:
        warn(
            f"The flow crosses {courant:.1f} cells in a step, which biases the velocity.",
            f"Use --time-step {step / np.ceil(courant):.3g}.",
        )
    if stepper.implicitness == 0.5 and (mixing := np.median(diffusion * step / size**2)) > 1:
        warn(
            f"Diffusion is fast for the step (diffusion x step / cell^2 is {mixing:.1f}), so "
            "fine detail flips sign instead of fading.",
            f"Use --time-step {step / np.ceil(mixing):.3g} or --scheme backward_euler.",
        )
    radius = np.abs(np.linalg.eigvals(stepper.propagator(step, problem.times[-1]))).max()
    if np.log(radius) * np.ptp(problem.times) / step > np.log(_MOST_GROWTH):
        explicit = stepper.implicitness == 0
        warn(
            f"The fitted dynamics are unstable: some pattern grows {radius - 1:.1%} a step.",
            "Use the default --scheme, or a shorter --time-step."
            if explicit
            else "Trust short forecasts only; more --nodes or --decay may cure it.",
        )
    return findings


def log_findings(problem: TransportProblem) -> list[Finding]:
    message = (
        "With --log it is the logarithm that flows and diffuses, so velocity, diffusion and "
        "decay are not those of the substance, and change with --log-offset."
    )
    advice = "Use this fit to predict, and one without --log for physical rates."
    return [Finding("warning", message, advice)] if problem.options.log else []


def _river_findings(problem: TransportProblem, p: Draw) -> list[Finding]:
    """A mesh sees only white noise enter, and few stations may not tell it which way that goes."""
    options, lags = problem.options, problem.velocity_of_lags
    if problem.mesh.dimension == 2 or "velocity" not in p or options.flow:
        return []
    velocity = float(p["velocity"][0])
    advice = f"For a river, leave out {options.needs_mesh or '--no-routing'}."
    if velocity * options.sign < 0:
        message = f"The velocity is {velocity:.3g}, against the stated direction."
        return [Finding("failure", message, advice)]
    if lags and not 0.5 < velocity / lags < 2:
        message = f"The velocity is {velocity:.3g}, but the stations' lags give {lags:.3g}."
        return [Finding("warning", message, advice)]
    if not lags and len(problem.sites.points) <= MOST_STATIONS // 2:
        message = "No signal could be followed from station to station, to confirm the velocity."
        return [Finding("warning", message, "For a river, state --direction.")]
    return []
