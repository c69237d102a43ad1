import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_objects

_FILE = Source(
    "elk_harvest/elk.rda",
    "cran/IPMbook",
    "698985177ca0d0d6d689f42dd53feea797b70c4c",
    "data/elk.rda",
    "5cec0848d605bce1ab59a8eed077b0147cfbae65f4b9919b288b349a8702a36d",
)


def _load() -> pd.DataFrame:
    counts = np.asarray(read_r_objects(_FILE.fetch())["elk"]["C"])
    age, year = np.indices(counts.shape).reshape(2, -1)
    return pd.DataFrame({"time": 1988 + year, "age": 1 + age, "count": counts.ravel().astype(int)})


DATASET = Dataset(
    "Cow elk harvested in Idaho, by 17 ages, 1988-1993",
    "Idaho Department of Fish and Game; Gove, Skalski, Zager and Townsend (2002)",
    "GPL (>= 3), from the IPMbook package",
    _load,
)
