import numpy as np
import pandas as pd
import pytest

from data_prep import InputError, match_overpasses

STEPS = np.arange(-10, 11)
TRACK = pd.DataFrame({"lon": 10.5, "lat": 45 + 0.045 * STEPS, "value": STEPS**2.0, "sd": 2.0})
TRACK = TRACK.assign(time=pd.Timestamp("2010-05-01 12:00") + pd.to_timedelta(STEPS, "s"))
TRACK = TRACK.merge(pd.DataFrame({"height": [500, 1500, 2500]}), "cross")
GROUND = pd.DataFrame({"height": [0, 2000], "value": [8.0, 0.0], "sd": 0.1})
GROUND = GROUND.assign(site="P", lon=10, lat=45, time="2010-05-01 12:30")


def test_the_track_is_averaged_about_its_closest_point():
    earlier = GROUND.assign(time="2010-05-01 11:10", value=99.0)
    far_pass = TRACK.assign(lon=14, time=TRACK["time"] + pd.Timedelta("40min"))
    pairs = match_overpasses(
        pd.concat([TRACK, far_pass]), pd.concat([earlier, GROUND]), lengths=(5, 25)
    )
    expected = [
        [5, 500, 0, 2, 6],
        [5, 1500, 0, 2, 2],
        [25, 500, 2, 0.8**0.5, 6],
        [25, 1500, 2, 0.8**0.5, 2],
    ]
    np.testing.assert_allclose(
        pairs[["smoothing", "height", "satellite", "satellite_sd", "ground"]], expected
    )


@pytest.mark.parametrize("limits", [{"radius": 30}, {"window": 20}])
def test_a_pass_too_far_or_too_late_is_not_matched(limits):
    with pytest.raises(InputError, match="no pass is within"):
        match_overpasses(TRACK, GROUND, **limits)
