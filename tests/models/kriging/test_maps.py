import numpy as np
import pandas as pd

from models import kriging


def test_a_map_without_its_covariates_lacks_the_doubt_that_field_and_level_share():
    rng = np.random.default_rng(0)
    x, y = np.mgrid[:7, :7].reshape(2, -1)
    height = rng.normal(size=49)
    table = pd.DataFrame({"x": x, "y": y, "height": height})
    table["value"] = rng.normal(height + x + y, 0.05)
    fit = kriging.fit(table, formula="value ~ height", seed=1, draws=50, progress=False)
    field, level = fit.fields()["field"], fit.samples("level")
    assert field["sd"].max() < level.std() / 2
    error = field["mean"] + level.mean() - height.mean() - field["x"] - field["y"]
    assert abs(error).median() < 0.1
