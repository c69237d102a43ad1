"""Files to tidy tables. Nothing here imports a model, PyMC or PyTensor."""

from data_prep import datasets
from data_prep.bbs import read_bbs
from data_prep.chronology import build_chronology
from data_prep.errors import InputError
from data_prep.events import CellGrid
from data_prep.formats.tucson import read_widths
from data_prep.indices import read_index
from data_prep.overpasses import match_overpasses
from data_prep.seasons import seasonal_means, seasonal_totals
from data_prep.tables import read_table

__all__ = [
    "CellGrid",
    "InputError",
    "build_chronology",
    "datasets",
    "match_overpasses",
    "read_bbs",
    "read_index",
    "read_table",
    "read_widths",
    "seasonal_means",
    "seasonal_totals",
]
