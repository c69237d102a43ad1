"""Files to tidy tables. Nothing here imports a model, PyMC or PyTensor."""

from data_prep import datasets
from data_prep.errors import InputError
from data_prep.tables import read_table

__all__ = ["InputError", "datasets", "read_table"]
