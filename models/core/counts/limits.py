"""How large a count can be drawn."""

LARGEST_RATE = 1e15  # NumPy's Poisson generator stops not far above
