"""Leave-one-out terms, predictions and the filled-in field, exactly, draw by draw."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from models.advection_diffusion.checks import transport_findings
from models.advection_diffusion.design import is_network
from models.advection_diffusion.equations import (
    carried,
    carried_by,
    element_coefficients,
    first_covariance,
    geometry,
    inflow,
    observed_field,
    process_covariance,
)
from models.advection_diffusion.known_flow import KnownFlow
from models.advection_diffusion.options import IMPLICITNESS, MOST_LASTING
from models.advection_diffusion.problem import TransportProblem
from models.advection_diffusion.trajectories import Stepper
from models.core.adequacy.cycles import cycle_findings
from models.core.adequacy.misfit import Misfit
from models.core.bases.gaussian import LeaveOneOut
from models.core.bases.mean import slopes_at
from models.core.contract.draws import Draws
from models.core.contract.posterior import (
    BasePosterior,
    Draw,
    Finding,
    Pointwise,
    Predictor,
    own_noise,
)
from models.core.elements.assembly_kernels import Elements, scatter
from models.core.elements.transport import mass_values
from models.core.fields.cells import Cells
from models.core.fields.scale import Scale
from models.core.results.checks import overshoot_findings
from models.core.results.summaries import describe_draws
from models.core.statespace.observed_field import Dynamics, ObservedField
from models.core.stations.lasting import LevelsElsewhere, lasting_at, left_out_findings
from models.core.stations.swing import FORGOTTEN_TOO_SOON, outlasts_field

_CHECKED_DRAWS = 20
_FIELD_CHUNK = 50_000  # nodes x times held at once
_REMEDIES = {"log": "To predict, add --log.", "identity": "Leave out --log."}


class MeshPosterior(BasePosterior):
    problem: TransportProblem
    field_draws = 500

    def __init__(self, problem: TransportProblem) -> None:
        super().__init__(problem)
        self._geometry = geometry(problem)
        self._design = problem.columns_at(problem.observed)
        self._carried = carried(problem)
        self.chunks_are_joint = not (problem.has_lasting or problem.known_flow)

    @cached_property
    def _field(self) -> ObservedField:
        return observed_field(self.problem)

    @cached_property
    def _mass(self) -> np.ndarray:
        return self.problem.mesh.pattern.dense(mass_values(self.problem.mesh))

    def _leave_one_out(self, draw: Draw, anomaly: np.ndarray) -> LeaveOneOut:
        sd = float(draw["observation_sd"])
        return self._field.leave_one_out(anomaly, sd, self._with_levels(draw))

    def _noise_sd(self, draw: Draw, times: np.ndarray) -> np.ndarray:
        return np.full(len(times), draw["observation_sd"])

    def pointwise(self, draw: Draw, rng: np.random.Generator) -> Pointwise:
        problem, anomaly = self.problem, self._anomaly(draw)
        mean, variance, joint = self._leave_one_out(draw, anomaly)
        log_jacobian = -problem.modelled * problem.options.log
        log_density = -((anomaly - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        replicate = problem.modelled - anomaly + rng.normal(mean, np.sqrt(variance))
        return Pointwise(
            log_density + log_jacobian, problem.restore(replicate), joint + log_jacobian.sum()
        )

    def as_observed(self, values: list[np.ndarray]) -> np.ndarray:
        return self.problem.restore(values[0])

    def predictor(self, rows: pd.DataFrame) -> Predictor:
        problem = self.problem
        design, new_groups = problem.columns_at(rows), problem.covariates.new_groups(rows)
        matrix = problem.mesh.interpolation(rows[problem.axes].to_numpy())
        at = rows["time"].to_numpy()
        if problem.options.round_times:
            at = problem.times[0] + np.round((at - problem.times[0]) / problem.step) * problem.step
        times, which = np.unique(at, return_inverse=True)
        groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        matrices = [matrix[group] for group in groups]
        elsewhere = LevelsElsewhere(problem.sites, rows) if problem.has_lasting else None
        flow = problem.known_flow
        flow = flow and flow.continued(rows, problem.options.flow_columns, problem.mesh.nodes)

        def predict(draw: Draw, rng: np.random.Generator) -> np.ndarray:
            noise = own_noise(rng, rows).normal(0, self._noise_sd(draw, at))
            values = _regression(draw, design) + new_groups(draw, rng) + noise
            states, levels = self._states(draw, times, rng, flow)
            for group, seen, state in zip(groups, matrices, states, strict=True):
                values[group] += seen @ state
            if elsewhere:
                part = lasting_at(draw)
                values += elsewhere.field(part, levels, rng) + elsewhere.offsets(part, rng)
            return problem.restore(values)

        return predict

    def tables(self, fit: Draws) -> dict[str, pd.DataFrame]:
        """The field at every node and step, and new observations there in the steps to come."""
        problem, nodes = self.problem, self.problem.mesh.nodes
        ahead = problem.times[-1] + problem.interval * np.arange(1, problem.options.forecast + 1)
        times = np.concatenate([problem.times, ahead])
        parts = []
        for chunk in np.array_split(times, -(-len(times) * len(nodes) // _FIELD_CHUNK)):

            def values(
                draw: Draw, rng: np.random.Generator, chunk: np.ndarray = chunk
            ) -> np.ndarray:
                field = self._at_nodes(draw, chunk, rng)
                noise = rng.normal(0, self._noise_sd(draw, chunk)[:, None], field.shape)
                if problem.has_lasting:
                    noise += self._levels_at_nodes.offsets(lasting_at(draw), rng)
                return problem.restore(field + noise * np.isin(chunk, ahead)[:, None]).ravel()

            draws = np.array(fit.map_draws(values, self.field_draws))
            parts.append(pd.DataFrame(describe_draws(draws)).assign(median=np.median(draws, 0)))
        places = pd.DataFrame(np.tile(nodes, (len(times), 1)), columns=problem.axes)
        places.insert(0, "node", np.tile(np.arange(len(nodes)), len(times)))
        table = places.assign(time=np.repeat(times, len(nodes))).join(
            pd.concat(parts, ignore_index=True)
        )
        past = len(problem.times) * len(nodes)
        return {"field": table[:past], "forecast": table[past:].reset_index(drop=True)}

    def findings(self, fit: Draws) -> list[Finding]:
        median = {str(k): np.median(fit.samples(str(k)), axis=0) for k in fit.draws["posterior"]}
        problem, findings = self.problem, self.transport_findings(median)
        if is_network(problem.table):
            findings += left_out_findings(problem.options.lasting, problem.observed, MOST_LASTING)
        scale = Scale("log" if problem.options.log else "identity")
        misfit = Misfit(_REMEDIES, scale, problem.options.log_offset)
        findings += self._overshoot_findings(fit) + self._swing_findings(median)
        values = problem.less_seasons(problem.modelled)
        findings += cycle_findings(problem, values, problem.options.terms)
        return findings + misfit.findings(problem, self.few_replicates(fit))

    def _swing_findings(self, draw: Draw) -> list[Finding]:
        """The field's mean over the map lasts at most as long as the decay lets it."""
        if not (self.problem.has_lasting and "decay" in draw):
            return []
        cells = Cells.of(self.problem.observed)
        persistence = float(np.exp(-draw["decay"] * cells.median_gap))
        if not outlasts_field(cells, self._anomaly(draw), persistence):
            return []
        advice = "To forecast more than a step or two, use kriging, which has a term for that."
        return [Finding("warning", FORGOTTEN_TOO_SOON, advice)]

    def _overshoot_findings(self, fit: Draws) -> list[Finding]:
        problem = self.problem
        fields = fit.map_draws(lambda d, rng: self._at_nodes(d, problem.times, rng), _CHECKED_DRAWS)
        advice = "Predictions between the sites rest on the flow alone; try kriging for a map."
        if not problem.has_lasting:
            advice = "If the sites differ in their usual values, add --lasting."
        # Covariates may carry the values far from where the field alone would be.
        explained = self._design @ np.mean(fit.map_draws(lambda draw, _: slopes_at(draw)), axis=0)
        values = np.append(problem.modelled, problem.modelled - explained)
        return overshoot_findings(np.mean(fields, axis=0), values, advice)

    def transport_findings(self, draw: Draw) -> list[Finding]:
        return transport_findings(self.problem, draw, self.stepper(draw))

    def stepper(self, draw: Draw, flow: KnownFlow | None = None) -> Stepper:
        problem, steady = self.problem, self._steady(draw)
        known, dense = flow or problem.known_flow, problem.mesh.pattern.dense

        def changing(start: float, end: float) -> np.ndarray:
            assert known
            return dense(
                draw["flow_factor"] * carried_by(self._geometry, known.between(start, end))
            )

        noise, theta = steady.noise / problem.interval, IMPLICITNESS[problem.options.scheme]
        return Stepper(
            self._mass, dense(steady.operator), noise, theta, changing if known else None
        )

    def _steady(self, draw: Draw) -> Dynamics:
        """With an operator that leaves out any known flow."""
        mesh, velocity = self._geometry, draw.get("velocity_field", draw.get("velocity", 0.0))
        known = draw["flow_factor"] * self._carried.velocity if self._carried else 0.0
        entering = inflow(mesh, velocity + known)
        operator = self._assembled(self._coefficients(draw, entering))
        sd, reach = draw["process_sd"], draw["process_range"]
        noise = process_covariance(mesh, sd, reach, entering, draw.get("inflow_sd"))
        initial = first_covariance(mesh, noise, draw.get("initial_sd"), draw.get("decay", 0.0))
        return Dynamics(operator, noise, initial)

    def _coefficients(self, draw: Draw, entering: np.ndarray) -> np.ndarray:
        velocity = draw.get("velocity_field", draw.get("velocity", 0.0))
        diffusion, decay = draw.get("diffusion_field", draw["diffusion"]), draw.get("decay", 0.0)
        return element_coefficients(self._geometry, velocity, diffusion, decay, entering)

    def _assembled(self, coefficients: np.ndarray) -> np.ndarray:
        mesh = self._geometry
        return scatter(coefficients, Elements(mesh.tensors, mesh.slots, mesh.indices))

    def _dynamics(self, draw: Draw) -> Dynamics:
        steady = self._steady(draw)
        known = draw["flow_factor"] * self._carried.operator if self._carried else 0.0
        return steady._replace(operator=steady.operator + known)

    def _with_levels(self, draw: Draw) -> Dynamics:
        """The dynamics of all the filter's states."""
        if not self.problem.has_lasting:
            return self._dynamics(draw)
        levels = lasting_at(draw).covariance(self.problem.sites.points)
        return self._dynamics(draw).with_static(levels)

    @cached_property
    def _nodes(self) -> pd.DataFrame:
        return pd.DataFrame(self.problem.mesh.nodes, columns=self.problem.axes)

    @cached_property
    def _levels_at_nodes(self) -> LevelsElsewhere:
        return LevelsElsewhere(self.problem.sites, self._nodes)

    def _at_nodes(self, draw: Draw, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(time, node): the field at average covariates."""
        states, levels = self._states(draw, times, rng)
        field = np.array(list(states)) + draw.get("mean", 0.0)
        field += self.problem.seasons.at(draw, times)[:, None]
        if self.problem.has_lasting:
            field += self._levels_at_nodes.field(lasting_at(draw), levels, rng)
        return field

    def _anomaly(self, draw: Draw) -> np.ndarray:
        return self.problem.modelled - _regression(draw, self._design)

    def _states(
        self, draw: Draw, times: np.ndarray, rng: np.random.Generator, flow: KnownFlow | None = None
    ) -> tuple[Iterator[np.ndarray], np.ndarray]:
        """The transported field at each of the times, and the sites' levels."""
        problem, sd, nodes = self.problem, float(draw["observation_sd"]), len(self._mass)
        states = self._field.draw_states(self._anomaly(draw), sd, self._with_levels(draw), rng)
        moving = self.stepper(draw, flow).states_at(
            times, problem.times, states[:, :nodes], problem.step, rng
        )
        return moving, states[0, nodes:]


def _regression(draw: Draw, design: np.ndarray) -> np.ndarray:
    return draw.get("mean", 0.0) + design @ slopes_at(draw)
