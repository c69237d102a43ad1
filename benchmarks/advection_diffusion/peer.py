"""Time pymc-extras' Kalman gradient. Runs in an environment of its own, without fieldzoo."""

import json
import sys
import time

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc_extras.statespace.filters import StandardFilter

a = np.load(sys.argv[1])
n = len(a["mass"])
data = np.full((a["step"].max() + 1, n), np.nan)
data[a["step"], a["node"]] = a["value"] - a["value"].mean()

theta = pt.vector(shape=(8,))
half = pt.tensordot(theta[:4], a["terms"], 1) / 2
outputs = StandardFilter().build_graph(
    pt.as_tensor(data),
    pt.zeros(n),
    theta[7] ** 2 * a["initial_correlation"],
    pt.zeros(n),
    pt.zeros(n),
    pt.linalg.solve(a["mass"] - half, a["mass"] + half),
    pt.eye(n),
    pt.eye(n),
    theta[4] ** 2 * pt.eye(n),
    theta[5] ** 2 * pt.exp(-a["distances"] / theta[6]),
)
logp = outputs[-1].sum()
function = pytensor.function([theta], [logp, pt.grad(logp, theta)], mode="NUMBA")
point = np.array([-0.05, 0.01, 0.01, 0.01, 0.04, 0.07, 2.0, 1.0])
assert np.isfinite(function(point)[1]).all()
times = []
for _ in range(30):
    began = time.perf_counter()
    function(point)
    times.append(time.perf_counter() - began)
print(json.dumps({"ms": 1e3 * np.median(times)}))
