"""Pairs of counts by cell and time, with lognormal noise and two cell effects integrated out.

Given the zero probabilities p = 1 - q, a pair has probability c0 q1 q2 + c1 q1 p2 + c2 p1 q2 +
c3 p1 p2. A cell's pairs multiply on a grid of its two effects. A pair that holds a zero shares
nothing, so its probability factorises and needs only the grid's two edges.
"""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from models.core.counts.poisson_lognormal import empty_table, look_up
from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import exp


class Inputs(NamedTuple):
    surfaces: Annotated[Floats, "cell component term"]  # the shared component is last
    noise_sd: Annotated[Floats, "component regime"]
    zero_logit: Annotated[Floats, "cell kind"]
    cell_sd: Annotated[Floats, "kind"]
    year_effect: Annotated[Floats, "component year"]  # shared by the cells
    counts: Annotated[Floats, "row kind"]  # NaN where missing
    order: Annotated[Ints, "row"]  # cell by cell
    first_row: Annotated[Ints, "cell_edge"]  # cell c owns order[first_row[c]:first_row[c + 1]]
    features: Annotated[Floats, "row term"]  # in that order, as are the next two
    regime: Annotated[Ints, "row"]
    year: Annotated[Ints, "row"]
    nodes: Annotated[Floats, "node"]  # equally spaced standard normal values of a cell effect


class _Terms(NamedTuple):
    """Of one cell's rows. A factorised row's first two `c` are its P(0), or -1 if positive."""

    factorised: np.ndarray
    c: np.ndarray
    log_scale: np.ndarray
    slopes: (
        np.ndarray
    )  # (row, c, component, eta or sd): of log c; a factorised row uses c = 0 alone
    small: np.ndarray  # scratch rows


@kernel
def _workspace(x: Inputs) -> tuple:
    most, k = 0, len(x.nodes)
    for cell in range(len(x.first_row) - 1):
        most = max(most, x.first_row[cell + 1] - x.first_row[cell])
    slopes, small = np.empty((most, 4, 3, 2)), np.empty((4, 4))
    terms = _Terms(np.empty(most, np.bool_), np.empty((most, 4)), np.empty(most), slopes, small)
    table, filled = empty_table(x.noise_sd.size)
    return terms, table, filled, np.empty((2, k)), np.empty((2, k)), np.empty((k, k))


@tight
def _cell_terms(x: Inputs, cell: int, table: np.ndarray, filled: np.ndarray, terms: _Terms) -> None:
    surfaces, noise_sd, _, _, year_effect, counts, order, first_row, features, regime, year, _ = x
    factorised, c, log_scale, slopes, part = terms
    eta, regimes = part[3], noise_sd.shape[1]
    for t in range(first_row[cell + 1] - first_row[cell]):
        n = first_row[cell] + t
        y, r = (counts[order[n], 0], counts[order[n], 1]), regime[n]
        at = year[n]
        first, second, third = year_effect[0, at], year_effect[1, at], year_effect[2, at]
        for term in range(features.shape[1]):
            first += surfaces[cell, 0, term] * features[n, term]
            second += surfaces[cell, 1, term] * features[n, term]
            third += surfaces[cell, 2, term] * features[n, term]
        eta[0], eta[1], eta[2] = first, second, third
        factorised[t] = y[0] * y[1] == 0.0
        if factorised[t]:
            log_scale[t] = 0.0
            for j in range(3):
                z = y[j] if j < 2 else 0.0
                value, slopes[t, 0, j, 0], slopes[t, 0, j, 1] = look_up(
                    table, filled, j * regimes + r, z, eta[j], noise_sd[j, r]
                )
                mixed = j < 2 and z == 0.0
                c[t, j] = exp(value) if mixed else -1.0
                log_scale[t] += 0.0 if mixed else value
            continue
        log_scale[t], c[t], slopes[t] = -np.inf, 0.0, 0.0
        most = y[1] if math.isnan(y[0]) or y[1] < y[0] else y[0]
        for shared in range(int(most) + 1):
            for j in range(3):
                z = y[j] - shared if j < 2 else float(shared)
                part[j, 0] = part[j, 1] = part[j, 2] = 0.0
                if not math.isnan(z):
                    part[j, 0], part[j, 1], part[j, 2] = look_up(
                        table, filled, j * regimes + r, z, eta[j], noise_sd[j, r]
                    )
            for case in range(4):
                drawn = (case < 2, case % 2 == 0, True)
                if (drawn[0] or not y[0] > shared) and (drawn[1] or not y[1] > shared):
                    _add_term(c, log_scale, slopes, t, case, drawn, part)
        for case in range(4):
            for j in range(3):
                for d in range(2):
                    slopes[t, case, j, d] /= max(c[t, case], 1e-300)


@numba.njit(inline="always")
def _add_term(
    c: np.ndarray,
    log_scale: np.ndarray,
    slopes: np.ndarray,
    t: int,
    case: int,
    drawn: np.ndarray,
    part: np.ndarray,
) -> None:
    value = part[0, 0] * drawn[0] + part[1, 0] * drawn[1] + part[2, 0]
    if value > log_scale[t]:
        shrink, log_scale[t] = exp(log_scale[t] - value), value
        for other in range(4):
            c[t, other] *= shrink
            for j in range(3):
                slopes[t, other, j, 0] *= shrink
                slopes[t, other, j, 1] *= shrink
    weight = exp(value - log_scale[t])
    c[t, case] += weight
    for j in range(3):
        slopes[t, case, j, 0] += weight * drawn[j] * part[j, 1]
        slopes[t, case, j, 1] += weight * drawn[j] * part[j, 2]


@numba.njit(inline="always")
def _normalise(weights: np.ndarray, row: int) -> float:
    total = 0.0
    for k in range(weights.shape[1]):
        total += weights[row, k]
    inverse = 1.0 / total
    for k in range(weights.shape[1]):
        weights[row, k] *= inverse
    return math.log(total)


@tight
def _cell_posterior(
    x: Inputs, cell: int, terms: _Terms, p: np.ndarray, edge: np.ndarray, grid: np.ndarray
) -> float:
    """Set `p` at the nodes and the effects' posterior `grid`; return the cell's log-likelihood."""
    factorised, c, log_scale, _, _ = terms
    rows, size, total, nodes = x.first_row[cell + 1] - x.first_row[cell], len(grid), 0.0, x.nodes
    for j in range(2):
        centre, spread = x.zero_logit[cell, j], x.cell_sd[j]
        for k in range(size):
            p[j, k] = 1.0 / (1.0 + exp(-min(max(centre + spread * nodes[k], -30.0), 30.0)))
            edge[j, k] = exp(-0.5 * nodes[k] ** 2)
        _normalise(edge, j)
        for t in range(rows):
            if factorised[t]:
                drawn, structural = abs(c[t, j]), 1.0 * (c[t, j] >= 0.0)
                for k in range(size):
                    edge[j, k] *= drawn + (structural - drawn) * p[j, k]
            if t % 16 == 15 or t == rows - 1:
                total += _normalise(edge, j)
    mass = 1.0
    for a in range(size):
        for b in range(size):
            grid[a, b] = edge[0, a] * edge[1, b]
    for t in range(rows):
        total += log_scale[t]
        if not factorised[t]:
            inverse, mass = 1.0 / mass, 0.0
            for a in range(size):
                drawn, structural = _given_first(c, t, p[0, a])
                for b in range(size):
                    grid[a, b] *= inverse * (drawn + (structural - drawn) * p[1, b])
                    mass += grid[a, b]
            total += math.log(mass)
    inverse = 1.0 / mass
    for k in range(size):
        edge[1, k] = 0.0
    for a in range(size):
        mass = 0.0
        for b in range(size):
            grid[a, b] *= inverse
            mass += grid[a, b]
            edge[1, b] += grid[a, b]
        edge[0, a] = mass
    return total


@numba.njit(inline="always")
def _given_first(c: np.ndarray, t: int, p: float) -> tuple[float, float]:
    """The coefficients of q2 and p2."""
    return c[t, 0] * (1.0 - p) + c[t, 2] * p, c[t, 1] * (1.0 - p) + c[t, 3] * p


@tight
def _cell_gradient(
    x: Inputs,
    cell: int,
    terms: _Terms,
    p: np.ndarray,
    edge: np.ndarray,
    grid: np.ndarray,
    d: tuple[np.ndarray, ...],
) -> None:
    """By Fisher's identity. `share` is the posterior probability of each coefficient's case."""
    factorised, c, _, slopes, small = terms
    d_surfaces, d_noise, d_logit, d_sd, d_year = d
    year = x.year
    nodes, features, regime, first = x.nodes, x.features, x.regime, x.first_row[cell]
    rows, size = x.first_row[cell + 1] - first, len(nodes)
    mean_node, drawn, moment, share = small[0], small[1], small[2], small[3]
    mean_node[:], drawn[:] = 0.0, 1.0
    for j in range(2):
        for k in range(size):
            mean_node[j] += edge[j, k] * nodes[k]
            d_logit[cell, j] += rows * edge[j, k] * (1.0 - p[j, k])
            d_sd[j] += rows * edge[j, k] * (1.0 - p[j, k]) * nodes[k]
    for t in range(rows):
        if factorised[t]:
            for j in range(2):
                f, plain, weighted = c[t, j], 0.0, 0.0
                if f >= 0.0:
                    for k in range(size):
                        sampled = f * (1.0 - p[j, k])
                        chance = edge[j, k] * sampled / (sampled + p[j, k])
                        plain += chance
                        weighted += chance * nodes[k]
                drawn[j], moment[j] = (plain, weighted) if f >= 0.0 else (1.0, mean_node[j])
        else:
            share[0] = share[1] = share[2] = share[3] = moment[0] = moment[1] = 0.0
            for a in range(size):
                if edge[0, a] < 1e-15:
                    continue
                p1 = p[0, a]
                u, v = _given_first(c, t, p[0, a])
                of_q = 0.0
                of_p = 0.0
                weighted = 0.0
                for b in range(size):
                    ratio = grid[a, b] / (u + (v - u) * p[1, b])
                    of_q += ratio * (1.0 - p[1, b])
                    of_p += ratio * p[1, b]
                    weighted += ratio * (1.0 - p[1, b]) * nodes[b]
                share[0] += c[t, 0] * (1.0 - p1) * of_q
                share[1] += c[t, 1] * (1.0 - p1) * of_p
                share[2] += c[t, 2] * p1 * of_q
                share[3] += c[t, 3] * p1 * of_p
                moment[0] += nodes[a] * (1.0 - p1) * (c[t, 0] * of_q + c[t, 1] * of_p)
                moment[1] += u * weighted
            drawn[0], drawn[1] = share[0] + share[1], share[0] + share[2]
        for j in range(2):
            d_logit[cell, j] -= drawn[j]
            d_sd[j] -= moment[j]
        for j in range(3):
            d_eta, d_spread = drawn[j] * slopes[t, 0, j, 0], drawn[j] * slopes[t, 0, j, 1]
            if not factorised[t]:
                d_eta = d_spread = 0.0
                for case in range(4):
                    d_eta += share[case] * slopes[t, case, j, 0]
                    d_spread += share[case] * slopes[t, case, j, 1]
            d_noise[j, regime[first + t]] += d_spread
            d_year[j, year[first + t]] += d_eta
            for term in range(features.shape[1]):
                d_surfaces[cell, j, term] += d_eta * features[first + t, term]


@kernel
def cell_counts(x: Inputs) -> tuple[np.ndarray, ...]:
    """The log-likelihood, and its gradient in the first five `Inputs`."""
    terms, table, filled, p, edge, grid = _workspace(x)
    d = (
        np.zeros(x.surfaces.shape),
        np.zeros(x.noise_sd.shape),
        np.zeros(x.zero_logit.shape),
        np.zeros(2),
        np.zeros(x.year_effect.shape),
    )
    total = 0.0
    for cell in range(len(x.surfaces)):
        _cell_terms(x, cell, table, filled, terms)
        total += _cell_posterior(x, cell, terms, p, edge, grid)
        _cell_gradient(x, cell, terms, p, edge, grid, d)
    return np.array(total if total < np.inf else -np.inf), d[0], d[1], d[2], d[3], d[4]


@numba.njit(inline="always")
def _pick(weights: np.ndarray, row: int, uniform: float) -> int:
    left = 0.0
    for k in range(weights.shape[1]):
        left += uniform * weights[row, k]
    for k in range(weights.shape[1]):
        left -= weights[row, k]
        if left <= 0.0:
            break
    return k


@kernel
def draw_effects(x: Inputs, uniforms: np.ndarray) -> tuple[float, np.ndarray]:
    """The log-likelihood, and a draw of each cell's two standardised effects given its counts."""
    terms, table, filled, p, edge, grid = _workspace(x)
    total, effects = 0.0, np.empty(uniforms.shape)
    for cell in range(len(x.surfaces)):
        _cell_terms(x, cell, table, filled, terms)
        total += _cell_posterior(x, cell, terms, p, edge, grid)
        a = _pick(edge, 0, uniforms[cell, 0])
        effects[cell, 0], effects[cell, 1] = x.nodes[a], x.nodes[_pick(grid, a, uniforms[cell, 1])]
    return total, effects


@kernel
def leave_one_out(x: Inputs, uniforms: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood; then, given its cell's other rows, each row's and a draw of its p."""
    terms, table, filled, p, edge, grid = _workspace(x)
    total, pointwise, p_zero = 0.0, np.empty(len(uniforms)), np.empty(uniforms.shape)
    without, c, size = np.empty(grid.shape), terms.c, len(grid)
    for cell in range(len(x.surfaces)):
        _cell_terms(x, cell, table, filled, terms)
        total += _cell_posterior(x, cell, terms, p, edge, grid)
        for t in range(x.first_row[cell + 1] - x.first_row[cell]):
            if terms.factorised[t]:
                u1, u2, v1, v2 = abs(c[t, 0]), abs(c[t, 1]), c[t, 0] >= 0.0, c[t, 1] >= 0.0
                c[t, 0], c[t, 1], c[t, 2], c[t, 3] = u1 * u2, u1 * v2, v1 * u2, 1.0 * (v1 and v2)
            row, mass = x.order[x.first_row[cell] + t], 0.0
            for a in range(size):
                (u, v), across = _given_first(c, t, p[0, a]), 0.0
                for b in range(size):
                    without[a, b] = grid[a, b] / (u + (v - u) * p[1, b])
                    across += without[a, b]
                edge[0, a] = across
                mass += across
            a = _pick(edge, 0, uniforms[row, 0])
            pointwise[row] = terms.log_scale[t] - math.log(mass)
            p_zero[row, 0], p_zero[row, 1] = p[0, a], p[1, _pick(without, a, uniforms[row, 1])]
    return total, pointwise, p_zero
