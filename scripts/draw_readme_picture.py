"""Redraw docs/picture.png from the fit that `make demo` leaves."""

import sys

from models import load

fit = load(sys.argv[1] if len(sys.argv) > 1 else "results/demo")
fit.plot()["Data and the filled-in field"].savefig("docs/picture.png", dpi=90)
