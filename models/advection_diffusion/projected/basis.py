"""The smoothest patterns that a mesh can hold: the leading eigenvectors of its Laplacian.

They follow its shores and islands, and any noise that is the same everywhere is about independent
between them (Solin and Sarkka, 2020).
"""

import numpy as np
import xarray as xr
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh

from data_prep.errors import InputError
from models.advection_diffusion.options import Options
from models.core.elements.mesh import Mesh
from models.core.elements.transport import mass_values, stiffness

USUAL_MODES, MOST_WHOLE = 150, 2000  # the second is of nodes, without projection
_PROJECTED_ABOVE, _MOST_DURATIONS = 400, 12


def modes_wanted(options: Options, nodes: int, keeps_levels: bool) -> int:
    """Zero for a state at every node."""
    obstacle = "--flow" if options.flow else "--lasting" if options.lasting else ""
    modes = options.modes
    if modes is None:
        suits = nodes > _PROJECTED_ABOVE and not obstacle and not keeps_levels
        modes = USUAL_MODES if suits or nodes > MOST_WHOLE else 0
    if not modes and nodes > MOST_WHOLE:
        raise InputError(f"--modes 0 takes at most {MOST_WHOLE} nodes")
    if modes and obstacle:
        raise InputError(f"{obstacle} needs a state at every node: --modes 0, and fewer --nodes")
    if modes >= nodes:
        raise InputError(f"modes is {modes}; it must be below the mesh's {nodes} nodes")
    return modes


def mode_design(mesh: Mesh, count: int, times: np.ndarray, options: Options) -> xr.Dataset:
    if len(durations(times)[0]) > _MOST_DURATIONS:
        raise InputError(
            f"its steps have over {_MOST_DURATIONS} lengths, which is too slow on a fine mesh; "
            "use --time-step with --round-times"
        )
    mass = mass_matrix(mesh)
    if len(mesh.nodes) < 5 * count:
        subset = (0, count - 1)
        values, vectors = linalg.eigh(
            stiffness(mesh).toarray(), mass.toarray(), subset_by_index=subset
        )
    else:
        start = np.random.default_rng(0).normal(size=len(mesh.nodes))
        values, vectors = eigsh(stiffness(mesh), count, mass, -(mesh.extent**-2), v0=start)
    order = np.argsort(values)
    values, vectors = np.maximum(values[order], 0.0), vectors[:, order]
    # A varying velocity or diffusion is a Matern 3/2 field in the first of them, about its mean.
    reach, kept = options.field_range or mesh.extent / 2, slice(1, 1 + options.field_rank)
    shares = (1 + reach**2 / 12 * values[kept]) ** -(1.5 + mesh.dimension / 2)
    basis = vectors[:, kept] * np.sqrt(mesh.measures.sum() * shares / shares.sum())
    return xr.Dataset(
        {
            "mode_shapes": (("node", "mode"), vectors),
            "mode_curvatures": ("mode", values),
            "basis": (("node", "basis_function"), basis),
        }
    )


def mass_matrix(mesh: Mesh) -> sparse.csr_array:
    return sparse.csr_array((mass_values(mesh), mesh.pattern.indices, mesh.pattern.indptr))


def durations(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct lengths of the steps, and which each step has."""
    gaps = np.diff(times)
    _, first, which = np.unique(np.round(gaps / gaps.max(), 9), True, True)
    return gaps[first], which
