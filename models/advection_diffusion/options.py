from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, Self

from data_prep.errors import InputError
from models.core.bases.additive import Terms
from models.core.bases.formulas import split_formula
from models.core.contract.options import option
from models.core.seasons.problem import SeasonOptions

IMPLICITNESS = {"crank_nicolson": 0.5, "backward_euler": 1.0, "forward_euler": 0.0}
MOST_LASTING = 200  # sites; each adds a state to the filter
_PRIORS_OF_A_MESH = {
    "process_sd",
    "process_range",
    "initial_sd",
    "velocity_sd",
    "diffusion_sd",
    "mean",
}


@dataclass(frozen=True)
class Options(SeasonOptions):
    velocity: Literal["none", "constant", "varying"] = option("constant", "the flow, over space")
    diffusion: Literal["constant", "varying"] = option("constant", "the diffusion, over space")
    shared_diffusion: bool = option(False, "one diffusion for both axes")
    decay: bool | None = option(
        None,
        "the field also fades at a constant rate (default: if sites keep levels)",
        earlier=False,
    )
    lasting: bool | None = option(
        None,
        f"each site keeps a level of its own (default: for up to {MOST_LASTING} revisited "
        "stations on a map, but not on a grid or a line)",
        earlier=False,
        keyword=True,
    )
    inflow_noise: bool | None = option(
        None,
        "what enters through an open edge adds to the noise there (default: unless sites keep "
        "levels)",
        earlier=True,
        keyword=True,
    )
    routing: bool | None = option(
        None,
        "treat a line as a river whose inflow is carried past its stations (default: if there are "
        "few, and a signal can be followed from one to the next)",
        earlier=False,
        keyword=True,
    )
    direction: Literal["increasing", "decreasing"] | None = option(
        None,
        "on a line, the way along x that the water flows (default: from the lags)",
        keyword=True,
    )
    flow: str | None = option(
        None,
        "columns of a known wind or current, one per axis, such as 'u,v'; a factor is fitted",
        keyword=True,
    )
    formula: str = option("~ 1", "the mean, such as '~ depth + log(wind)'; '~ 0' for none")
    log: bool = option(False, "model log(value + log_offset)")
    log_offset: float = option(0.0, "added before the log, such as a detection limit")
    boundary: str | None = option(None, "file of polygons to mesh; their holes are islands")
    edges: Literal["open", "closed"] | None = option(
        None, "whether the flow crosses the outer edge (default: open, or closed with a boundary)"
    )
    form: Literal["conservative", "advective"] = option(
        "conservative", "whether a varying flow conserves the field's total or its level"
    )
    nodes: int | None = option(None, "size of the mesh (default: chosen from the sites)", above=3)
    modes: int | None = option(
        None,
        "hold the field in so many of the mesh's smoothest patterns, or with 0 at every node "
        "(default: 150, on a mesh of over 400 nodes)",
        above=-1,
        keyword=True,
    )
    scheme: Literal["crank_nicolson", "backward_euler", "forward_euler"] = option(
        "crank_nicolson", "time stepping; forward_euler is stable only for short steps"
    )
    time_step: float | None = option(
        None, "length of a model step (default: the data's usual spacing)", above=0
    )
    round_times: bool = option(False, "move each time to the nearest multiple of time_step")
    merge_times: bool = option(
        True,
        "where sites keep their own timetables, near times share a state",
        earlier=False,
        keyword=True,
    )
    initial: Literal["smooth", "rough"] | None = option(
        None, "the field at the first time (default: judged from the first observations)"
    )
    steady_start: bool | None = option(
        None,
        "the first field is like any later one, with no size of its own (default: if sites keep "
        "levels, unless the first time stands out)",
        earlier=False,
        keyword=True,
    )
    field_rank: int = option(12, "basis functions per varying field", above=0)
    field_range: float | None = option(
        None, "correlation range of varying fields (default: half the domain)", above=0
    )
    forecast: int = option(3, "how many of the data's usual spacings to forecast", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.log_offset and not self.log:
            raise InputError("log_offset is used only with log; add --log")
        if self.round_times and self.time_step is None:
            raise InputError("round_times needs a step to round to; add --time-step")
        if "(" in split_formula(self.formula)[0]:
            raise InputError("left of the ~ goes a column's name; for a log response add --log")
        if self.routing and self.needs_mesh:
            raise InputError(f"routing has no mesh, so it cannot take {self.needs_mesh}")
        if self.steady_start and self.initial:
            raise InputError("a steady start is neither smooth nor rough; leave out --initial")
        if self.direction and self.velocity == "none":
            raise InputError("a direction needs a flow, but velocity is none")

    def suiting(self, priors: Collection[str]) -> Self:
        on_mesh = self.routing is None and _PRIORS_OF_A_MESH.intersection(priors)
        suited = replace(self, routing=False) if on_mesh else self
        if self.inflow_noise is None and "inflow_sd" in priors:
            suited = replace(suited, inflow_noise=True)
        if self.steady_start is None and "initial_sd" in priors:
            suited = replace(suited, steady_start=False)
        return suited

    @property
    def needs_mesh(self) -> str:
        """The first flag that has no meaning for a routed river, if any."""
        given = {
            "--log": self.log,
            "--velocity none": self.velocity == "none",
            "--edges closed": self.edges == "closed",
            "--boundary": self.boundary,
            "--modes": self.modes,
            "--scheme": self.scheme != "crank_nicolson",
            "--lasting": self.lasting,
            "--period": self.period,
            "--no-inflow-noise": self.inflow_noise is False,
            "--initial": self.initial,
            "--steady-start": self.steady_start,
            "--round-times": self.round_times,
        }
        return next((flag for flag, is_given in given.items() if is_given), "")

    @property
    def sign(self) -> int:
        return {None: 0, "increasing": 1, "decreasing": -1}[self.direction]

    @property
    def flow_columns(self) -> list[str]:
        return [name.strip() for name in self.flow.split(",")] if self.flow else []

    @property
    def terms(self) -> str:
        return split_formula(self.formula)[1]

    @property
    def open_edges(self) -> bool:
        return self.edges == "open" if self.edges else self.boundary is None

    def covariates(self) -> set[str]:
        return Terms.parse(self.terms).columns() | set(self.flow_columns)

    def named_columns(self) -> dict[str, str]:
        response = split_formula(self.formula)[0].strip("`")
        return {"value": response} if response not in ("", "value") else {}
