"""Modules that released programs may import by an earlier path."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Earlier paths are under models.core, and present ones under models.
_SAME_NAME = {
    ("workflow", "core.contract"): "problem options posterior priors",
    ("workflow", "core.sampling"): "laplace coordinates learnt_coordinates sampler",
    ("workflow", "core.results"): "storage",
    ("workflow", "core.runtime"): "executor files threads",
    ("workflow", "core.reporting"): "figures",
    ("workflow", "core.cli"): "model_command",
    ("ops", "core.counts"): "shared_counts",
    ("ops", "core.statespace"): "kalman observed_field",
    ("ops", "core.elements"): "assembly",
    ("ops", "core.frames"): "chains",
    ("ops", "core.sampling"): "binding sampler_kernels",
    ("ops", "cylindrical_field"): "potts_kernels",
    ("bases", "core.statespace"): "collapse",
    ("bases", "core.elements"): "mesh meshing transport",
    ("distributions", "core.variables"): "integrated priors pooled",
}
MOVED = {
    f"models.core.{earlier}.{name}": [f"{present}.{name}"]
    for (earlier, present), names in _SAME_NAME.items()
    for name in names.split()
} | {
    "models.core.workflow.density": ["core.sampling.building", "core.sampling.density"],
    "models.core.ops.field_likelihoods": ["core.fields.likelihoods", "downscaler.distribution"],
    "models.core.ops.state_space": ["core.statespace.layout"],
    "models.core.ops.arma": ["harmonic_regression.distribution"],
    "models.core.ops.robust": ["gstar.distribution", "colocation.distribution"],
    "models.core.distributions.autoregression": ["core.surveys.autoregression"],
    "models.core.distributions.shared_counts": ["core.counts.distribution"],
}


class _Finder:
    """Gives the present module itself, or for one that was split, the names of all its parts."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        parts = [importlib.import_module(f"models.{path}") for path in MOVED[module.__name__]]
        for part in parts:
            vars(module).update({k: v for k, v in vars(part).items() if not k.startswith("__")})
        if len(parts) == 1:
            sys.modules[module.__name__] = parts[0]


sys.meta_path.append(_Finder())
