from functools import partial

from benchmarks import frames
from benchmarks.calibration.replicates import Design

PARTS = {part.__name__: partial(part, "moving_knots") for part in (frames.simulation, frames.radar)}
CALIBRATION = Design(partial(frames.whole_frames, moving=1), held=("level",))
