"""Whether a library still has a private interface that fieldzoo uses for speed.

Each such interface is used in one module, which asks here and otherwise takes a public route.
"""

import importlib
import warnings
from operator import attrgetter


def has_private(module: str, *names: str, otherwise: str) -> bool:
    """`otherwise` tells the user what happens without it."""
    try:
        attrgetter(*names)(importlib.import_module(module))
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"This version of {module.partition('.')[0]} lacks a part that fieldzoo uses "
            f"({error}), so {otherwise}. Install the version that fieldzoo requires.",
            stacklevel=2,
        )
        return False
    return True
