import numpy as np
import pandas as pd

from models.core.stations.lasting import left_out_findings


def test_levels_that_were_left_out_for_their_number_alone_are_warned_of():
    rows = pd.DataFrame({"x": np.tile(np.arange(6.0), 3), "time": np.repeat(range(3), 6)})
    (finding,) = left_out_findings(None, rows, 5)
    assert finding.level == "warning" and "over 5 sites" in finding.message
    assert not left_out_findings(None, rows, 6) and not left_out_findings(False, rows, 5)
    assert not left_out_findings(None, rows[:6], 5)
