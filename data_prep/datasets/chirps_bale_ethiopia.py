import numpy as np
import pandas as pd

from data_prep.datasets.sources import Dataset, Source
from data_prep.formats.rfiles import read_r_slots, slots

_FILE = Source(
    "chirps_bale_ethiopia/baleCHIRPS.v2.rda",
    "environmentalinformatics-marburg/heavyRain",
    "09e40624c0be6f1abffc780457d8f94c4d9d7b63",
    "data/baleCHIRPS.v2.rda",
    "2c6b4d79399d96235a6ab9ca6c046ae72ef95dc8264c1e6e15c1c77c11ade424",
)
_CELL = 0.05


def _load() -> pd.DataFrame:
    stack = read_r_slots(_FILE.fetch())
    layers = [slots(slots(layer)["data"]) for layer in stack["layers"].value]
    names = [layer["names"].value[0].value.decode()[-7:] for layer in layers]
    west, north = (slots(stack["extent"])[side].value[0] for side in ("xmin", "ymax"))
    row, column = np.indices([stack[n].value[0] for n in ("nrows", "ncols")]).reshape(2, -1) + 0.5
    cells = pd.DataFrame({"lon": west + _CELL * column, "lat": north - _CELL * row}).round(3)
    table = pd.DataFrame({"time": pd.to_datetime(names, format="%Y.%m")}).merge(cells, "cross")
    return table.assign(value=np.concatenate([layer["values"].value for layer in layers]))


DATASET = Dataset(
    "Monthly precipitation (mm) over the Bale Mountains, Ethiopia, in 323 cells, 1981-2016",
    "CHIRPS v2, Climate Hazards Center, UC Santa Barbara; subset by Florian Detsch",
    "MIT, from the heavyRain package",
    _load,
)
