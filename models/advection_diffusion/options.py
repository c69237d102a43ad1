from dataclasses import dataclass
from typing import Literal

from data_prep.errors import InputError
from models.core.bases.formulas import formula_columns, split_formula
from models.core.contract.options import ModelOptions, option

IMPLICITNESS = {"crank_nicolson": 0.5, "backward_euler": 1.0, "forward_euler": 0.0}
MOST_LASTING = 200  # sites; each adds a state to the filter


@dataclass(frozen=True)
class Options(ModelOptions):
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
    scheme: Literal["crank_nicolson", "backward_euler", "forward_euler"] = option(
        "crank_nicolson", "time stepping; forward_euler is stable only for short steps"
    )
    time_step: float | None = option(
        None, "length of a model step (default: the data's usual spacing)", above=0
    )
    round_times: bool = option(False, "move each time to the nearest multiple of time_step")
    merge_times: bool = option(
        True, "where sites keep their own timetables, near times share a state", earlier=False
    )
    initial: Literal["smooth", "rough"] | None = option(
        None, "the field at the first time (default: judged from the first observations)"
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

    @property
    def terms(self) -> str:
        return split_formula(self.formula)[1]

    @property
    def open_edges(self) -> bool:
        return self.edges == "open" if self.edges else self.boundary is None

    def covariates(self) -> set[str]:
        return formula_columns(self.terms)

    def named_columns(self) -> dict[str, str]:
        response = split_formula(self.formula)[0].strip("`")
        return {"value": response} if response not in ("", "value") else {}
