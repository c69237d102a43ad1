from benchmarks import frames

PARTS = frames.benchmarks("wavelet_dynamics")
