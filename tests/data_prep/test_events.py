import numpy as np
import pandas as pd
import pytest

from data_prep import CellGrid, InputError, read_index

GRID = CellGrid(lon=179.5, lat=10.0, columns=4, rows=3, size=50.0)


def test_events_are_counted_with_their_zeros_across_the_antimeridian():
    cells = GRID.cells()
    events = pd.DataFrame(
        {
            "lon": [179.5, 179.6, cells["lon"][7] - 360, 100.0, 179.5],
            "lat": [10.0, 10.1, cells["lat"][7], 10.0, 10.0],
            "time": [1, 1, 2, 2, 9],
            "kind": list("aabaa"),
        }
    )
    table = GRID.count_events(events, [1, 2, 3])
    assert len(table) == 36 and table.attrs["outside"] == 2
    assert table[["a", "b"]].stack()[lambda s: s > 0].to_dict() == {(0, "a"): 2, (19, "b"): 1}
    with pytest.raises(InputError, match="'lat', row 2"):
        GRID.count_events(events.assign(lat=[1, np.nan, 1, 1, 1]), [1])


def test_spreading_keeps_the_total_and_leaves_no_holes():
    grid = CellGrid(-100.0, 40.0, 9, 9, 20.0)
    centres = grid.cells().iloc[[39, 41]].assign(population=[1000.0, 3000.0])
    amounts = grid.spread(centres, "population", reach=45).reshape(9, 9)
    assert amounts.sum() == pytest.approx(4000)
    assert amounts[4, 4] > 0 and amounts[0, 0] == 0
    assert amounts[:, 5:].sum() == pytest.approx(3 * amounts[:, :4].sum(), rel=0.01)


def test_index_files_with_their_own_missing_code(tmp_path):
    path = tmp_path / "soi.data"
    path.write_text(
        "2000 2001\n2000" + " 0.5" * 12 + "\n2001 -1.5-99.99 -77\n -77\n SOI\n 2015 notes\n"
    )
    index = read_index(path)
    assert len(index) == 15 and index["2001-01-01"] == -1.5 and index.isna().sum() == 2
    path.write_text("2000 1 2 3\n2001 1 2 3\n")
    with pytest.raises(InputError, match="2000 has fewer than 12"):
        read_index(path)
