"""Meshes of thousands of nodes: a plume in open water, and one in a lake with islands."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import skfem
from scipy.sparse.linalg import factorized
from skfem.models import laplace, mass

from benchmarks.measuring import (
    RESULTS,
    coverage_of_truth,
    estimates,
    fit_figures,
    in_budget,
    isolated,
)
from models import advection_diffusion
from models.advection_diffusion.simulate import plume
from models.core.elements.meshing import mesh_within

_DIFFUSION = 400.0


def _plume() -> dict[str, object]:
    made = plume(1)
    fit = advection_diffusion.fit(made.data, nodes=2500, seed=1, progress=False)
    return fit_figures(fit) | estimates(fit) | coverage_of_truth(fit, made.truth)


def open_water() -> dict[str, object]:
    figures = isolated(_plume)
    covered = not any(name.startswith("diffusion") for name in figures["missed"])
    return figures | {"targets": in_budget(figures, 10) | {"covers the diffusion": covered}}


def lake() -> dict[str, object]:
    """Still water, so a spill must diffuse round the islands. The truth is on a finer mesh."""
    islands = [shapely.box(430, 120, 470, 470), shapely.Point(700, 380).buffer(70)]
    water = shapely.affinity.scale(shapely.Point(500, 330).buffer(500), 1, 0.62)
    water, rng = water - shapely.union_all(islands), np.random.default_rng(1)
    fine = mesh_within(water, 8000)
    basis = skfem.Basis(
        skfem.MeshTri(fine.nodes.T.copy(), fine.elements.T.copy()), skfem.ElementTriP1()
    )
    weights, half = mass.assemble(basis), 0.5 * _DIFFUSION * laplace.assemble(basis)
    solve, state = (
        factorized((weights + half).tocsc()),
        np.exp(-np.sum((fine.nodes - [290, 330]) ** 2, axis=1) / (2 * 60**2)),
    )
    sites, frames = fine.nodes[rng.choice(len(fine.nodes), 300, replace=False)], []
    for time in range(120):
        if time % 10 == 0:
            values = rng.normal(fine.interpolation(sites) @ state, 0.01)
            frames.append(
                pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "time": time, "value": values})
            )
        state = solve((weights - half) @ state)
    with tempfile.TemporaryDirectory() as scratch:
        (shore := Path(scratch, "lake.geojson")).write_text(
            json.dumps(shapely.geometry.mapping(water))
        )
        options = {"velocity": "none", "shared_diffusion": True, "nodes": 2500, "method": "laplace"}
        fit = advection_diffusion.fit(
            pd.concat(frames), boundary=shore, seed=1, progress=False, **options
        )
    RESULTS.mkdir(exist_ok=True)
    fit.plot()["Data and the filled-in field"].savefig(RESULTS / "lake.png", dpi=80)
    findings = [finding.message for finding in fit.check().findings]
    return (
        estimates(fit)
        | coverage_of_truth(fit, {"diffusion": [_DIFFUSION] * 2})
        | {"findings": findings}
    )


PARTS = {part.__name__: part for part in (open_water, lake)}
