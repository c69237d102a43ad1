"""Mean-field fits from many starts, which choose the classes and say where the chains begin."""

from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import entr, softmax

from models.cylindrical_field.emission_kernels import Regimes, emissions
from models.cylindrical_field.potts import COUPLINGS, Graph
from models.cylindrical_field.regimes import in_disc

_STARTS = 12
_FIRST_ROUNDS = 4
_MORE_ROUNDS = 25
_SWEEPS = 10
_PRIOR_SD = np.array([2, 2, 0.7, 0.7, 0.7, 1.5])


class Pilot(NamedTuple):
    bound: float  # on the log-likelihood
    raw: np.ndarray  # (class, 6): two points of the plane, the log shape and the log scale
    q: np.ndarray
    chances: np.ndarray  # (class, site)
    coupling: float


def _emissions(
    raw: np.ndarray, q: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    discs = in_disc(raw[:, :4].reshape(-1, 2)).reshape(-1, 4)
    return emissions(Regimes(np.column_stack([discs, np.exp(raw[:, 4]), raw[:, 5]]), q, vectors))


def _fit_class(raw: np.ndarray, q: float, weights: np.ndarray, vectors: np.ndarray) -> tuple:
    kept, centre = weights > 1e-3, np.array([0, 0, 0, 0, 1, vectors[2].mean()])
    weights, vectors = weights[kept], np.array(vectors[:, kept], order="C")

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slopes = (a[0] @ weights for a in _emissions(x[None], np.array([q]), vectors))
        for part in (slice(0, 2), slice(2, 4)):
            room = 1 + x[part] @ x[part]
            slopes[part] = (slopes[part] - x[part] * (x[part] @ slopes[part]) / room) / np.sqrt(
                room
            )
        slopes[4], z = slopes[4] * np.exp(x[4]), (x - centre) / _PRIOR_SD
        return z @ z / 2 - value, z / _PRIOR_SD - slopes

    bounds = list(zip(centre - 5 * _PRIOR_SD, centre + 5 * _PRIOR_SD, strict=True))
    best = optimize.minimize(cost, raw, jac=True, bounds=bounds, options={"maxiter": 12})
    return best.fun, q, best.x


def _improve(
    pilot: Pilot, graph: Graph, vectors: np.ndarray, log_z: np.ndarray, signs: tuple, rounds: int
) -> Pilot:
    bound, raw, q, chances, coupling = pilot
    for k in range(rounds):
        fits = []
        for own, sign, weights in zip(raw, q, chances, strict=True):
            tried = (
                _fit_class(own, s, weights, vectors) for s in (signs if k % 3 == 0 else [sign])
            )
            fits.append(min(tried, key=lambda fit: fit[0]))
        q, raw = (np.array([fit[j] for fit in fits]) for j in (1, 2))
        terms = _emissions(raw, q, vectors)[0]
        for _ in range(_SWEEPS):
            chances = (
                chances + softmax(terms + coupling * (chances @ graph.adjacency), axis=0)
            ) / 2
        field = COUPLINGS * np.sum(chances @ graph.adjacency * chances) / 2 - log_z
        coupling = float(np.clip(COUPLINGS[field.argmax()], 0.1, 0.9))
        bound = np.sum(chances * terms + entr(chances)) + field.max()
    return Pilot(bound, raw, q, chances, coupling)


def best_pilot(
    graph: Graph, vectors: np.ndarray, classes: int, log_z: np.ndarray, signs: tuple
) -> tuple[Pilot, float]:
    """With its classes in order of speed; and how nearly another start gave the same map."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import adjusted_rand_score

    rng, speed, pilots = np.random.default_rng(0), np.exp(vectors[2] - vectors[2].mean()), []
    features = np.vstack([vectors[:2], vectors[:2] * speed, speed])
    raw = np.tile([0, 0, 0, 0, 0.7, vectors[2].mean()], (classes, 1))
    for start in range(_STARTS):
        smooth = features + start % 2 * (features @ graph.adjacency)
        points = smooth.T * rng.lognormal(0, 0.8, 3)[[0, 0, 1, 1, 2]]
        chances = np.eye(classes)[
            :, KMeans(classes, n_init=1, random_state=start).fit_predict(points)
        ]
        first = Pilot(-np.inf, raw, np.ones(classes), chances, 0.4)
        pilots.append(_improve(first, graph, vectors, log_z, signs, _FIRST_ROUNDS))
    leading = sorted(pilots, key=lambda pilot: -pilot.bound)[:3]
    finished = [_improve(p, graph, vectors, log_z, signs, _MORE_ROUNDS) for p in leading]
    best, *others = sorted(finished, key=lambda pilot: -pilot.bound)
    labels = best.chances.argmax(axis=0)
    agreement = max(adjusted_rand_score(labels, other.chances.argmax(axis=0)) for other in others)
    order = np.argsort(best.raw[:, 5])
    best = best._replace(raw=best.raw[order], q=best.q[order], chances=best.chances[order])
    return best, agreement
