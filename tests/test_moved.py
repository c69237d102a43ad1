"""Programs that import what the first release's manual named still run."""

import dataclasses
import importlib
import json
from pathlib import Path

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from models.core.ops.compilation import kernel
from models.core.ops.likelihood_op import LikelihoodOp

NAMED = {
    "workflow.spec": "ModelSpec Simulation find_spec model_names",
    "workflow.problem": "Problem",
    "workflow.options": "ModelOptions Sampling option",
    "workflow.density": "Density INTERPRETED interpreted",
    "workflow.laplace": "find_mode",
    "workflow.coordinates": "Coordinates",
    "workflow.learnt_coordinates": "LearntCoordinates",
    "workflow.sampler": "run_nuts",
    "workflow.fitting": "run_fit sample",
    "workflow.fit": "Fit load",
    "workflow.storage": "read_fit write_fit",
    "workflow.executor": "run_tasks",
    "workflow.files": "replacing",
    "workflow.threads": "keep_freed_memory",
    "workflow.model_command": "main",
    "workflow.posterior": "BasePosterior Draw Pointwise",
    "workflow.priors": "Prior",
    "workflow.figures": "panels",
    "ops.shared_counts": "shared_counts_logp",
    "ops.kalman": "kalman_log_likelihood smoothed_states",
    "ops.observed_field": "ObservedField Dynamics LeaveOneOut square_root",
    "ops.state_space": "Parameters make_layout",
    "ops.assembly": "assemble",
    "ops.field_likelihoods": "DenseFieldLikelihood FactorLikelihood CoefficientFieldLikelihood",
    "ops.chains": "VectorChain ScalarChains",
    "ops.arma": "ArmaLikelihood",
    "ops.robust": "SpatialRegression ProfileDifferences",
    "ops.potts_kernels": "swendsen_wang",
    "ops.binding": "bind",
    "ops.sampler_kernels": "log_density",
    "ops.kernel_op": "KernelOp typed",
    "bases.collapse": "Collapse",
    "bases.mesh": "Mesh",
    "bases.meshing": "grid_mesh",
    "bases.transport": "transport_tensors",
    "distributions.autoregression": "autoregressive_states",
    "distributions.integrated": "integrated data",
    "distributions.priors": "prior_variable",
    "distributions.pooled": "pooled_normal",
}


@pytest.mark.parametrize("path", NAMED)
def test_an_earlier_path_has_its_names(path):
    module = importlib.import_module(f"models.core.{path}")
    assert not [name for name in NAMED[path].split() if not hasattr(module, name)]


def test_an_earlier_path_gives_the_present_module_and_an_unknown_one_nothing():
    from models.core.results import storage as present
    from models.core.workflow import storage as earlier

    assert earlier is present
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("models.core.workflow.nothing")


@kernel
def _squares(arrays):
    x, centre = arrays
    return np.array(-np.sum((x - centre) ** 2)), -2 * (x - centre)


class Squares(LikelihoodOp):
    parameters, data = "f1", "f1"
    kernel = staticmethod(_squares)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_an_op_that_declares_its_types_by_codes_runs(mode):
    x = pt.vector("x")
    logp = Squares()(x, np.ones(2))[0]
    value, slope = pytensor.function([x], [logp, pt.grad(logp, x)], mode=mode)([1.0, 4.0])
    assert value == -9 and slope.tolist() == [0, -6]


RELEASED = json.loads((Path(__file__).parent / "saved_fits/released_options.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_released_options_keep_their_positions(name):
    fields = dataclasses.fields(importlib.import_module(f"models.{name}").Options)
    released = RELEASED[name].split()
    assert [field.name for field in fields if not field.kw_only][: len(released)] == released
