import csv

import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source

_FILE = Source(
    "antietam_dye/antietam_creek_tracer_data.csv",
    "manuelmreyna/inverse-river-transport",
    "5f31b4f4779e423a7e75f6e80463b17fdefe09e6",
    "data/antietam_creek_tracer_data.csv",
    "02c2d7465da50c78508bff3c498391bc61d4fded7ab3b2af7776ff760a6eb9f4",
)
# The curves stand side by side, five columns each, below rows of facts about their station.
_DISTANCE_ROW, _DATE_ROW, _LABEL_ROW, _FIRST_SAMPLE_ROW = 18, 27, 31, 33


def _load(baseline: bool = True) -> pd.DataFrame:
    """The release of March 1970, without station S5, whose distance is not recorded.

    Each published curve starts at zero and ends when the dye has passed. With `baseline`, the
    clear water before and after it is written out as a zero each hour, with `sampled` False.
    """
    with _FILE.fetch().open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    samples = []
    for j in range(0, len(rows[_LABEL_ROW]) - 3, 5):
        distance, site = rows[_DISTANCE_ROW][j + 2], rows[_LABEL_ROW][j].split()[-1]
        if rows[_DATE_ROW][j + 2] != "1970-03-24" or not distance:
            continue
        for row in rows[_FIRST_SAMPLE_ROW:]:
            if not row[j]:  # stray figures stand below the first empty row
                break
            samples.append((site, float(distance), round(float(row[j]), 6), float(row[j + 1])))
    table = pd.DataFrame(samples, columns=["site", "x", "time", "value"]).assign(sampled=True)
    if not baseline:
        return table
    hours = np.arange(table["time"].min(), table["time"].max())
    zeros = [
        (site, x, hour, 0.0, False)
        for (site, x), times in table.groupby(["site", "x"])["time"]
        for hour in hours[(hours < times.min()) | (hours > times.max())]
    ]
    table = pd.concat([table, pd.DataFrame(zeros, columns=table.columns)])
    return table.sort_values(["x", "time"], ignore_index=True)


DATASET = Dataset(
    "Dye concentration at 7 stations on Antietam Creek after the release of 24 March 1970; "
    "x in km downstream, time in hours since release; hourly zeros are added before and after "
    "each station's curve",
    "Nordin and Sabol; reformatted by Reyna and Tartakovsky",
    "none stated by the repository",
    _load,
)
