import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_table

_FILE = Source(
    "bivpois/ex3.health.rda",
    "cran/bivpois",
    "fd16165cb8b17ad2f5888bc3cf84ebd65d0b451c",
    "data/ex3.health.rda",
    "2d5aaf8472310c0d34b11383aab83fa1e41127edfcc7c6130eee09689aa4ce68",
)
_FORMULA = {"formula": "doctorco + prescrib ~ sex + age + income"}


def _load() -> pd.DataFrame:
    return read_r_table(_FILE.fetch())[["doctorco", "prescrib", "sex", "age", "income"]].astype(
        float
    )


DATASET = Dataset(
    "Doctor consultations and prescriptions of 5,190 people, with sex (1 = female), "
    "age (years / 100) and income",
    "Australian Health Survey 1977-78; Cameron and Trivedi (1986); packaged by Karlis & Ntzoufras",
    "GPL (>= 2), from the bivpois package",
    _load,
    {"zip_bivariate": _FORMULA, "zip_lognormal": _FORMULA},
)
