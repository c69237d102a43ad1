from functools import partial

from benchmarks import frames

PARTS = {part.__name__: partial(part, "moving_knots") for part in (frames.simulation, frames.radar)}
