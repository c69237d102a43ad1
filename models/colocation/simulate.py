"""Lidar pairs in the design of Negri and others (2018)."""

import numpy as np
import pandas as pd

from models.core.workflow.spec import Simulation

_LENGTHS = np.array([5, 25, 45, 75, 105, 125, 155, 175, 205])
_STATIONS = {"A": (19, 45), "B": (21, 125), "C": (26, 45), "D": (40, 45), "E": (37, 105)}


def simulate(
    seed: int | None = None, *, heights: int = 200, lengths: int = 9, share: float = 1.0
) -> Simulation:
    """143 overpasses of five stations, or a `share` of them. Values are near 1e-6.

    Each station's mismatch is least at its own length, truth["least_mismatch"].
    """
    rng, tables = np.random.default_rng(seed), []
    truth = {"uncertainty_scale": 0.6, "vertical_correlation": 0.6, "nu": 6, "overpass_sd": 0.3}
    height, length = np.linspace(100, 12_000, heights), _LENGTHS[:lengths, None]
    for site, (count, best) in _STATIONS.items():
        zone = np.select([height < 2500, height < 5500], [1, 0.5], 0.2)
        mismatch = 6e-7 * zone * np.exp(0.5 * np.abs(np.log(length / best)))
        for k in range(round(count * share)):
            u = rng.standard_t(6, (heights, lengths)) * np.sqrt(4 / 6)
            for h in range(1, heights):
                u[h] = 0.6 * u[h - 1] + 0.8 * u[h]
            ground = 3e-6 * np.exp(-height / 2500) * rng.lognormal(0, 0.5)
            ground_sd = 0.1 * ground + 2e-8
            satellite_sd = 1e-6 * zone * rng.lognormal(0, 0.5, u.T.shape) * (5 / length) ** 0.3
            variance = (
                0.36 * (ground_sd**2 + satellite_sd**2) + (mismatch * rng.lognormal(0, 0.3)) ** 2
            )
            columns = {
                "smoothing": length,
                "height": height,
                "ground": ground,
                "ground_sd": ground_sd,
            }
            columns |= {
                "satellite": ground + 5e-8 + u.T * np.sqrt(variance),
                "satellite_sd": satellite_sd,
            }
            flat = {name: np.broadcast_to(v, u.T.shape).ravel() for name, v in columns.items()}
            tables.append(pd.DataFrame({"site": site, "overpass": f"{site}{k:03d}"} | flat))
    least = {site: best for site, (_, best) in _STATIONS.items()}
    return Simulation(pd.concat(tables, ignore_index=True), truth | {"least_mismatch": least})


def example() -> Simulation:
    made = simulate(0, heights=8, lengths=2, share=0.2)
    return Simulation(made.data.query("site < 'D'"), {}, {"zones": "5500"})
