"""A Matern field of smoothness one, on a mesh (Lindgren, Rue and Lindstrom, 2011).

    precision = (kappa^2 C + G) inv(C) (kappa^2 C + G) / (4 pi kappa^2),    kappa = sqrt(8) / range

C is the lumped mass matrix and G the stiffness. Nothing passes the mesh's edge.
"""

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.linalg import eigvalsh

from models.core.elements.mesh import Mesh
from models.core.elements.transport import stiffness
from models.core.ops.records import Number
from models.core.ops.tensors import data_for, library_of
from models.spatial_glmm.structures.base import Parameters, Structure


def spectrum(mesh: Mesh) -> np.ndarray:
    """The eigenvalues of inv(C) G, which give the precision's determinant at any range."""
    scale = mesh.node_weights**-0.5
    return np.maximum(eigvalsh(scale[:, None] * stiffness(mesh).toarray() * scale), 0.0)


def correlation(distance: np.ndarray, reach: Number) -> np.ndarray:
    scaled = np.maximum(np.sqrt(8) * distance / reach, 1e-12)
    return np.minimum(scaled * special.k1(scaled), 1.0)


class Matern(Structure):
    def __init__(self, mesh: Mesh, eigenvalues: np.ndarray) -> None:
        self.mesh, self._eigenvalues = mesh, eigenvalues
        mass, bending = sparse.diags_array(mesh.node_weights), stiffness(mesh)
        twice = bending @ sparse.diags_array(1 / mesh.node_weights) @ bending
        self.matrices = [sparse.coo_array(own) for own in (mass, bending, twice)]

    def weights(self, given: Parameters) -> list[Number]:
        squared = 8 / given["range"] ** 2
        return [own / (4 * np.pi) for own in (squared, 2.0, 1 / squared)]

    def log_determinant(self, given: Parameters) -> Number:
        squared, math = 8 / given["range"] ** 2, library_of(given["range"])
        eigenvalues, mass = data_for(squared, (self._eigenvalues, self.mesh.node_weights))
        return math.log((squared + eigenvalues) ** 2 * mass / (4 * np.pi * squared)).sum()

    def at(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """A place off the mesh takes the value at its edge."""
        matrix = self.mesh.interpolation(rows[["x", "y"]].to_numpy())
        row = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
        corner = np.arange(matrix.nnz) - matrix.indptr[row]
        index, weights = np.zeros((len(rows), 3), np.int64), np.zeros((len(rows), 3))
        index[row, corner], weights[row, corner] = matrix.indices, matrix.data
        return index, weights
