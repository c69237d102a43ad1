"""s() and (1|group) in the Gaussian models' means."""

import numpy as np
import pytest

from data_prep import InputError
from models import load
from models.core.workflow.spec import find_spec


@pytest.mark.parametrize(
    "name", ["kriging", "downscaler", "advection_diffusion", "harmonic_regression"]
)
def test_a_curve_and_the_groups_effects_are_found(name, tmp_path):
    spec, rng = find_spec(name), np.random.default_rng(0)
    made = spec.example()
    table, size = made.data.copy(), 4 * made.data["value"].std()
    unit = table["time"].factorize()[0] if name == "harmonic_regression" else np.arange(len(table))
    table["heat"] = rng.uniform(-2, 2, unit.max() + 1)[unit]
    # Shuffled, or a team would keep to its own sites, and could not be told from their levels.
    team = rng.permutation(unit.max() + 1)[unit] % 3
    table["team"] = np.array(["a", "b", "c"])[team]
    added = size * (table["heat"] ** 2 + np.array([-1, 0, 1])[team])
    table["value"] += added
    options = made.options | {"formula": "value ~ s(heat, k=5) + (1|team)"}
    fit = spec.fit(table, seed=1, draws=40, chains=1, tune=30, progress=False, **options)
    if name == "harmonic_regression":
        assert np.corrcoef(fit.predict(table)["mean"], added)[0, 1] > 0.95
        seen, new = (fit.predict(table[:1].assign(team=team))["sd"].item() for team in "bz")
        assert new > 1.5 * seen
    else:
        row = table.dropna().iloc[[0] * 4].assign(heat=[0, 1.5, 0, 0], team=["b", "b", "c", "new"])
        predicted = fit.predict(row)
        np.testing.assert_allclose(np.diff(predicted["mean"][:3]) / size, [2.25, -1.25], atol=0.3)
        assert predicted["sd"].iloc[3] > 1.5 * predicted["sd"].iloc[0]
    fit.save(tmp_path / "fit.nc")
    assert load(tmp_path).predict(table[:3]).equals(fit.predict(table[:3]))
    assert "Smooth effects, with 95% bands" in fit.plot()


def test_a_formula_that_is_of_no_mean_says_what_to_write():
    spec = find_spec("reaction_diffusion")
    with pytest.raises(InputError, match=r"of something else. Write bs\(x, df=4\) or C"):
        spec.prepare(spec.example().data, formula="~ s(x)")
