"""pysteps' nowcasts of saved frames. Runs in an environment of its own, without fieldzoo."""

import sys

import numpy as np
from pysteps import motion, nowcasts

frames, ahead = np.load(sys.argv[1]), int(sys.argv[2])
flow = motion.get_method("lucaskanade")(frames[-3:])
shared = {"n_cascade_levels": 4, "precip_thr": -30.0}
sprog = nowcasts.get_method("sprog")(frames[-3:], flow, ahead, probmatching_method=None, **shared)
steps = nowcasts.get_method("steps")(
    frames[-3:], flow, ahead, n_ens_members=48, kmperpixel=2.5, timestep=10, seed=1, **shared
)
# What flows in from beyond the map is unknown to pysteps, and is taken as dry.
np.savez(sys.argv[3], sprog=np.nan_to_num(sprog), steps=np.nan_to_num(steps))
