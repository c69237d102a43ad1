from benchmarks import frames

PARTS = frames.benchmarks("moving_knots")
