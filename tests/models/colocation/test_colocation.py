import numpy as np
import pytest
from scipy import stats

from data_prep import InputError
from models.colocation import SPEC, fit
from models.colocation.model import build
from models.colocation.posterior import Posterior
from models.core.sampling.building import interpreted

MADE = SPEC.example()
DATA = MADE.data.sample(frac=0.9, random_state=0)


def test_density_equals_a_loop_over_profiles(somewhere, check_gradient):
    problem = SPEC.prepare(DATA, **MADE.options)
    model = build(problem)
    (point, p), expected = somewhere(model), 0
    phi, nu, names = p["vertical_correlation"], p["nu"], sorted(set(DATA["overpass"]))
    for (site, overpass, length), rows in DATA.sort_values("height").groupby(
        ["site", "overpass", "smoothing"]
    ):
        zone, s = (rows["height"] >= 5500).to_numpy() * 1, "ABC".index(site)
        mismatch = p["mismatch"].reshape(3, 2, 2)[s, int(length > 5), zone]
        mismatch *= np.exp(p["overpass_effect_raw"][names.index(overpass)])
        sd = np.hypot(
            p["uncertainty_scale"] * np.hypot(rows["satellite_sd"], rows["ground_sd"]), mismatch
        )
        u = ((rows["satellite"] - rows["ground"] - p["bias"][2 * s + zone]) / sd).to_numpy()
        shocks = np.append(
            stats.t.logpdf(u[0], nu, 0, np.sqrt(1 - 2 / nu)),
            stats.t.logpdf(u[1:], nu, phi * u[:-1], np.sqrt((1 - 2 / nu) * (1 - phi**2))),
        )
        expected += np.sum(shocks - np.log(sd))
    ours = interpreted(model.value_vars, [model.datalogp])(*point)[0]
    joint = Posterior(problem).pointwise(p, np.random.default_rng(0)).joint_log_likelihood
    np.testing.assert_allclose([ours, joint], expected, rtol=1e-10)
    check_gradient(model, point)


def test_tables_give_the_rmse_and_a_best_length(example_fit):
    tables = example_fit("colocation").tables()
    own = MADE.data.query("site == 'B' and smoothing == 25")
    expected = np.sqrt(np.mean((own["satellite"] - own["ground"]) ** 2))
    assert tables["rmse"].set_index("site").loc["B", "25"] == pytest.approx(
        expected, rel=1e-9, abs=0
    )
    np.testing.assert_allclose(tables["smoothing"].groupby("site")["p_best"].sum(), 1)
    assert tables["best_smoothing"]["site"].tolist() == ["A", "B", "C"]


def test_constant_uncertainties_are_said_not_to_identify_the_split(tmp_path):
    data = DATA[["site", "satellite", "ground"]].assign(ground_sd=1e-7)
    fitted = fit(data, seed=1, draws=50, chains=2, progress=False)
    assert "hardly vary" in str(fitted.check()) and "no satellite_sd" in str(fitted.check())
    fitted.report(tmp_path / "report.html")


def test_bad_pairs_are_explained():
    for data, options, message in [
        (DATA.assign(ground_sd=-1.0), {}, "is negative"),
        (DATA.assign(height=1.0), {}, "repeats a height"),
        (DATA, {"zones": "low"}, "give numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(data, **options)
