"""Public data sets, fetched on first use and checked against their hashes.

When FIELDZOO_DATA names a folder, files are read from there and nothing is downloaded.
"""

from data_prep.datasets.registry import credit, load, names

__all__ = ["credit", "load", "names"]
