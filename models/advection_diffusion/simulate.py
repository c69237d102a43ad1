"""The simulations of Arab (2007, section 2.4), built with scikit-fem and none of our kernels."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from models.core.workflow.spec import Simulation

# The thesis states no noise levels, so these are the estimates in its table 1.
_OBSERVATION_SD, _PROCESS_SD = 0.0017**0.5, 0.0053**0.5
_PROCESS_RANGE = 2.0


def simulate(
    seed: int | None = None,
    *,
    dimension: Literal[1, 2] = 2,
    velocity: Literal["none", "constant", "varying"] | None = None,
    diffusion: Literal["constant", "varying"] = "constant",
    steps: int | None = None,
) -> Simulation:
    """Data, and the truth behind them, from the publication's designs.

    In 2-D a mound drifts over 9 x 10 nodes for 50 steps, with half the values missing. In 1-D a
    random field on 50 nodes follows a varying velocity for 101 steps. `velocity` and `diffusion`
    choose another variant. truth["field"] has the noise-free value of every row.
    """
    velocity = velocity or ("varying" if dimension == 1 else "constant")
    known = velocity in ("none", "constant", "varying") and diffusion in ("constant", "varying")
    if dimension not in (1, 2) or not known:
        raise InputError(f"there is no {dimension}-D simulation with {velocity=}, {diffusion=}")
    rng = np.random.default_rng(seed)
    if dimension == 1:
        basis, step, steps, missing = _basis(50), 1.0, steps or 101, 0.0
        start, flow, spread = rng.standard_normal(50), np.array([0.15]), np.array([0.1])
        distances = np.abs(basis.doflocs.T - basis.doflocs)
        wobble = np.linalg.cholesky(0.005 * np.exp(-0.005 * distances)) @ rng.standard_normal(50)
        varying = (np.sin(2 * np.pi * (1 - np.arange(50) / 50)) / 3 + wobble)[:, None]
    else:
        basis, step, steps, missing = _basis(9, 10), 2.0, steps or 50, 0.5
        x, y = basis.doflocs
        start = 10 / (1 + ((x - 5) / 5) ** 2 + ((y - 8) / 5) ** 2)
        flow, spread = np.array([-0.05, 0.01]), np.array([0.01, 0.01])
        varying = flow + 0.03 * np.column_stack([np.sin((y - 5.5) / 3), np.sin((5 - x) / 3)])
    everywhere = np.ones((basis.N, 1))
    flows = {"none": 0 * flow * everywhere, "constant": flow * everywhere, "varying": varying}
    wave = np.cos(np.pi * (basis.doflocs[0] - 1) / np.ptp(basis.doflocs[0]))[:, None]
    spreads = spread * np.exp(wave * (diffusion == "varying"))
    options: dict[str, Any] = {"velocity": velocity, "diffusion": diffusion}
    options |= {"form": "advective"} if dimension == 1 else {}
    return _run(basis, flows[velocity], spreads, start, step, steps, missing, options, rng)


def plume(seed: int | None = None, *, side: int = 50, steps: int = 20) -> Simulation:
    """The equation's own solution for a puff in open water, seen on `side` x `side` pixels."""
    velocity, diffusion, line = np.array([3.0, 1.5]), 60.0, np.linspace(0, 1000, side)
    time, x, y = (a.ravel() for a in np.meshgrid(5.0 * np.arange(steps), line, line))
    variance, offsets = 80.0**2 + 2 * diffusion * time, np.column_stack([x - 350, y - 420])
    squares = np.sum((offsets - time[:, None] * velocity) ** 2, axis=1)
    field = 80.0**2 / variance * np.exp(-squares / variance / 2)
    table = pd.DataFrame({"x": x, "y": y, "time": time})
    table["value"] = np.random.default_rng(seed).normal(field, 0.02)
    return Simulation(
        table, {"velocity": velocity, "diffusion": [diffusion] * 2, "observation_sd": 0.02}
    )


def network(
    seed: int | None = None, *, stations: int = 40, steps: int = 40, flow_factor: float = 0.0
) -> Simulation:
    """Stations with levels of their own, in a window on a larger field that drifts past them.

    With `flow_factor`, a wind that veers carries the field too, and is given in columns u and v.
    The field is periodic, so each of its Fourier waves is moved and damped exactly.
    """
    rng, side, cell = np.random.default_rng(seed), 128, 2.5
    velocity, diffusion, decay, veering = np.array([4.0, -2.0]), 10.0, 0.15, 0.3
    line = np.fft.fftfreq(side, cell)
    waves = 2 * np.pi * np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1)
    lags = side * cell**2 * np.abs(line)
    spectrum = np.fft.fft2(np.exp(-np.hypot(lags[:, None], lags) / 30)).real.clip(0)
    fading = np.exp(-diffusion * np.sum(waves**2, axis=-1) - decay)
    at = np.divmod(rng.choice(40**2, stations, replace=False), 40)
    state, frames = np.zeros((side, side), complex), []
    for time in range(-20, steps):  # the first steps only let the field settle
        # The wind is 10 exp(i veering time), and this its integral over the step.
        blown = 10 * np.diff(np.exp(1j * veering * np.array([time - 1, time])))[0] / (1j * veering)
        shift = velocity + flow_factor * np.array([blown.real, blown.imag])
        shock = np.sqrt(spectrum) * np.fft.fft2(rng.standard_normal((side, side)))
        state = state * fading * np.exp(-1j * waves @ shift) + shock
        frames.append(np.fft.ifft2(state).real[at])
    table = pd.DataFrame({"time": np.arange(float(steps))})
    table = table.merge(pd.DataFrame({"x": cell * at[0], "y": cell * at[1]}), how="cross")
    table["value"] = rng.normal(frames[-steps:] + rng.normal(0, 0.5, stations), 0.2).ravel()
    truth = {"velocity": velocity, "diffusion": [diffusion] * 2, "decay": decay}
    if not flow_factor:
        return Simulation(table, truth)
    angle = veering * table["time"]
    table = table.assign(u=10 * np.cos(angle), v=10 * np.sin(angle))
    return Simulation(table, truth | {"flow_factor": flow_factor}, {"flow": "u,v"})


def example() -> Simulation:
    basis, rng = _basis(4, 4), np.random.default_rng(0)
    flow, spread = np.tile([0.1, -0.05], (16, 1)), np.full((16, 2), 0.03)
    options = {"velocity": "constant", "diffusion": "constant"}
    return _run(basis, flow, spread, rng.standard_normal(16), 1.0, 12, 0.2, options, rng)


def _basis(*counts: int) -> Any:
    import skfem

    axes = [np.arange(1.0, count + 1) for count in counts]
    mesh = skfem.MeshTri.init_tensor(*axes) if len(axes) == 2 else skfem.MeshLine(axes[0])
    return skfem.Basis(mesh, mesh.elem())


def _propagator(basis: Any, flow: np.ndarray, spread: np.ndarray, step: float, form: str) -> Any:
    """One Crank-Nicolson step with open edges; coefficients are constant on each element."""
    from skfem import BilinearForm
    from skfem.helpers import dot, grad

    v, d = (field[basis.mesh.t].mean(axis=0).T[:, :, None] for field in (flow, spread))
    edge = basis.boundary()
    mass = BilinearForm(lambda u, w, _: u * w).assemble(basis)
    operator = BilinearForm(lambda u, w, _: -dot(d * grad(u), grad(w))).assemble(basis)
    operator += BilinearForm(lambda u, w, at: dot(d[:, edge.tind] * grad(u), at.n) * w).assemble(
        edge
    )
    if form == "advective":
        operator += BilinearForm(lambda u, w, _: -dot(v, grad(u)) * w).assemble(basis)
    else:
        operator += BilinearForm(lambda u, w, _: u * dot(v, grad(w))).assemble(basis)
        operator -= BilinearForm(lambda u, w, at: dot(v[:, edge.tind], at.n) * u * w).assemble(edge)
    left, right = mass - step / 2 * operator, mass + step / 2 * operator
    return np.linalg.solve(left.toarray(), right.toarray())


def _run(
    basis: Any,
    flow: np.ndarray,
    spread: np.ndarray,
    start: np.ndarray,
    step: float,
    steps: int,
    missing: float,
    options: dict[str, Any],
    rng: np.random.Generator,
) -> Simulation:
    from skfem import LinearForm

    sites = basis.doflocs.T
    propagator = _propagator(basis, flow, spread, step, options.get("form", "conservative"))
    distances = np.linalg.norm(sites[:, None] - sites, axis=-1)
    noise = _PROCESS_SD * np.linalg.cholesky(np.exp(-distances / _PROCESS_RANGE))
    states = [start]
    for _ in range(steps - 1):
        states.append(propagator @ states[-1] + noise @ rng.standard_normal(len(sites)))
    values = np.array(states) + _OBSERVATION_SD * rng.standard_normal((steps, len(sites)))
    for frame in values:
        frame[rng.permutation(len(sites))[: round(missing * len(sites))]] = np.nan

    axes = ["x", "y"][: sites.shape[1]]
    data = pd.DataFrame(np.tile(sites, (steps, 1)), columns=axes)
    data = data.assign(time=np.repeat(step * np.arange(steps), len(sites)), value=values.ravel())
    weights = LinearForm(lambda w, _: w).assemble(basis)
    truth = {
        "velocity": np.average(flow, axis=0, weights=weights),
        "diffusion": np.exp(np.average(np.log(spread), axis=0, weights=weights)),
        "observation_sd": _OBSERVATION_SD,
        "process_sd": _PROCESS_SD,
        "process_range": _PROCESS_RANGE,
        "sites": sites,
        "velocity_at_sites": flow,
        "diffusion_at_sites": spread,
        "field": np.ravel(states),
    }
    return Simulation(data, truth, options)
