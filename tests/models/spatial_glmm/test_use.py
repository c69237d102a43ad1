import json

import numpy as np
import pandas as pd
import pytest
import shapely
import statsmodels.api as sm
import statsmodels.formula.api as smf

from data_prep import InputError
from models import disease_clusters, kriging, load, spatial_glmm
from models.core.cli import model_command
from models.core.results.grids import index_table
from models.spatial_glmm.families import FAMILIES
from models.spatial_glmm.simulate import lattice_of_areas
from models.spatial_glmm.structures import places
from models.spatial_glmm.structures.dynamics import Dynamics

SPEC, QUIET = spatial_glmm.SPEC, {"seed": 1, "progress": False}
SHORT = QUIET | {"draws": 60, "chains": 2, "tune": 30}
TABLE = spatial_glmm.simulate(0, rows=60).data


def write_shapes(path, shapes, properties=None):
    rows = [{}] * len(shapes) if properties is None else properties.to_dict("records")
    features = [
        {"type": "Feature", "properties": own, "geometry": shapely.geometry.mapping(shape)}
        for shape, own in zip(shapes, rows, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def squares(side):
    return [
        shapely.box(*(200 + 10 * np.array([i, j, i + 1, j + 1]))) for i, j in np.ndindex(side, side)
    ]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_familys_draws_have_its_mean_and_its_density(family):
    rng, eta = np.random.default_rng(0), np.full(40_000, 0.4)
    for kind in FAMILIES[family].values():
        own, ones = kind(), np.ones(len(eta))
        given = own.usual()
        y = own.draw(eta, ones, given, rng).astype(float)
        assert y.mean() == pytest.approx(own.expected(eta, given)[0], abs=4 * y.std() / 200)
        slope = own.slopes(y, eta, ones, given)[0]
        assert abs(slope.mean()) < 4 * slope.std() / 200
        up, down = (own.log_density(y[:9], eta[:9] + h, ones[:9], given) for h in (1e-6, -1e-6))
        np.testing.assert_allclose((up - down) / 2e-6, slope[:9], atol=1e-6)


@pytest.mark.parametrize(
    ("values", "family"),
    [
        ([0, 1, 1], "binomial"),
        ([0, 4, 19], "negative_binomial"),
        ([0, 0, 2.5, 30.1], "tweedie"),
        ([0.2, 0.3, 0.5, 0.4, 1.1, 9.5], "gamma"),
        ([-1.5, 2, 3], "gaussian"),
        ([18, 19, 21], "gaussian"),
    ],
)
def test_the_family_is_chosen_from_the_values_and_named(values, family):
    problem = SPEC.prepare(TABLE.assign(value=np.resize(values, 60)))
    assert (
        problem.options.family == family and f"family is {family}" in problem.describe()["read as"]
    )


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"value": 1.5}, {"family": "poisson"}, "is not a count"),
        ({}, {"family": "gamma"}, "tweedie or delta_gamma"),
        ({}, {"family": "binomial"}, "more than its trials"),
        ({"trials": 50}, {"family": "poisson"}, "trials are for"),
        ({"exposure": 0}, {}, "above zero"),
        ({"exposure": 1}, {"family": "gaussian"}, "has no exposure"),
        ({"value": 0}, {"family": "poisson"}, "0 in every row"),
        ({"y": 1.0}, {}, "on one line"),
        ({}, {"formula": "log(value) ~ 1"}, "one plain column"),
        ({}, {"formula": "value ~ 0 + depth"}, "needs its intercept"),
        ({}, {"dynamics": "ar1"}, "two times or more"),
        ({}, {"field": "areas"}, "needs --adjacency"),
        ({}, {"lasting": False}, "leaves no field"),
        ({}, {"priors": {"level": "StudentT(3, 0, 1)"}}, "needs a Normal"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, options, cause):
    with pytest.raises(InputError, match=cause):
        SPEC.prepare(TABLE.assign(**change), **options).describe()


def test_kriging_sends_zeros_and_ones_here():
    with pytest.raises(InputError, match="spatial_glmm"):
        kriging.build(TABLE.assign(value=[0, 1] * 30))


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_without_a_field_it_agrees_with_statsmodels(family):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"depth": rng.normal(size=400), "size": rng.integers(1, 9, 400)})
    eta, formula = 0.3 + 0.6 * table["depth"], "value ~ depth"
    if family == "poisson":
        table["value"] = rng.poisson(table["size"] * np.exp(eta))
        theirs = smf.glm(formula, table, family=sm.families.Poisson(), exposure=table["size"]).fit()
    else:
        table["value"] = rng.binomial(table["size"], 1 / (1 + np.exp(-eta)))
        theirs = smf.glm(
            "value + I(size - value) ~ depth", table, family=sm.families.Binomial()
        ).fit()
    columns = {"exposure" if family == "poisson" else "trials": "size"}
    fit = spatial_glmm.fit(table, formula=formula, family=family, columns=columns, **QUIET)
    ours = fit.summary().loc[["intercept", "coefficient[depth]"]]
    assert fit.check().converged
    assert (np.abs(ours["mean"] - theirs.params.values) < 0.15 * theirs.bse.values).all()
    np.testing.assert_allclose(ours["sd"], theirs.bse, rtol=0.1)


def test_both_methods_recover_a_simulation_and_agree():
    made = spatial_glmm.simulate(3, rows=300, family="poisson")
    options = made.options | QUIET | {"nodes": 100}
    exact, quick = (spatial_glmm.fit(made.data, method=m, **options) for m in ("nuts", "laplace"))
    assert exact.check().converged and quick.run["method"] == "laplace"
    ours, theirs = quick.summary(), exact.summary()
    assert (np.abs(ours["mean"] - theirs["mean"]) < 0.25 * theirs["sd"]).all()
    for name in ("field_sd", "range", "intercept"):
        assert abs(theirs["mean"][name] - made.truth[name]) < 3 * theirs["sd"][name]
    means = [fit.predict(made.data[:40])["mean"] for fit in (exact, quick)]
    assert means[0].sum() == pytest.approx(means[1].sum(), rel=0.04)


def test_the_index_is_the_sum_of_joint_draws_over_the_cells(example_fit):
    fit, (x, y) = example_fit("spatial_glmm"), np.mgrid[10:90:8.0, 20:80:5.0].reshape(2, -1)
    cells = pd.DataFrame({"x": x, "y": y, "depth": x / 100})
    grid = fit.predict_grid(cells)
    draws = fit.predictive_draws(
        pd.DataFrame({"time": range(3)}).merge(cells, "cross"), noise=False
    )
    draws = draws.reshape(len(draws), 3, -1)
    np.testing.assert_allclose(grid["total"], 40 * draws.sum(axis=2), rtol=1e-5)
    np.testing.assert_allclose(grid["centre_x"], draws @ x / draws.sum(axis=2), rtol=1e-5)
    assert index_table(grid)["quantity"].tolist() == [
        k for k in ("total", "centre_x", "centre_y") for _ in range(3)
    ]


@pytest.mark.parametrize("kind", ["independent", "ar1", "random_walk"])
def test_new_times_follow_the_law_of_the_fitted_ones(kind):
    """Conditioning on some times and then drawing the rest gives the precision of them all."""
    given, every = (
        {"time_range": np.float64(2.5)},
        Dynamics(kind, np.array([0.0, 1, 2, 3, 4, 7, 8, 9])),
    )
    fitted, new = Dynamics(kind, every.times[[0, 1, 2, 5, 6]]), every.times[[3, 4, 7]]

    def covariance(own):
        weights = own.weights(given)[0]
        return np.linalg.inv(
            sum(w * m.toarray() for w, m in zip(weights, own.matrices, strict=True))
        )

    gain, root = fitted.extension(given, new)
    expected = covariance(every)[[3, 4, 7]]
    np.testing.assert_allclose(gain @ covariance(fitted), expected[:, [0, 1, 2, 5, 6]], atol=1e-9)
    np.testing.assert_allclose(
        gain @ covariance(fitted) @ gain.T + root @ root.T, expected[:, [3, 4, 7]], atol=1e-9
    )


@pytest.mark.filterwarnings("ignore:.*rows to predict are far")
def test_the_future_and_places_off_the_mesh_are_less_certain(example_fit):
    fit = example_fit("spatial_glmm")
    rows = pd.DataFrame({"x": [50, 50, 900], "y": 50, "depth": 0, "time": [2, 30, 2]})
    spread = np.log(fit.predictive_draws(rows, noise=False)).std(axis=0)
    assert spread[1] > 1.1 * spread[0] and spread[2] > 1.3 * spread[0]


def test_no_correlation_crosses_a_spit(tmp_path):
    lake = shapely.box(200, 200, 300, 300) - shapely.box(249.5, 200, 250.5, 285)
    options = {"boundary": write_shapes(tmp_path / "lake.geojson", [lake])}
    table = TABLE.assign(x=TABLE["x"] + 200, y=TABLE["y"] + 200)
    (structure,) = places.structures(SPEC.prepare(table, **options).design, None, False)
    covariance = np.linalg.inv(
        sum(
            w * m.toarray()
            for w, m in zip(structure.weights({"range": 30}), structure.matrices, strict=True)
        )
    )
    probes = structure.mesh.interpolation(
        np.array([[245.0, 220], [255, 220], [235, 220]])
    ).toarray()
    own, across, beside = (probes @ covariance @ probes.T)[0]
    assert across < 0.01 * own and beside > 0.4 * own
    with pytest.raises(InputError, match="outside the boundary"):
        SPEC.prepare(table.assign(x=table["x"] + 40), **options)


def test_polygons_gal_and_pairs_give_the_same_neighbours(tmp_path):
    table, names = lattice_of_areas(2, 0)[0], list("abcd")
    table = table.assign(site=names)
    (tmp_path / "map.gal").write_text(
        "0 4 map id\n" + "".join(f"{k} 3\n{' '.join(set(names) - {k})}\n" for k in names)
    )
    pd.DataFrame({"one": list("aaabbc"), "two": list("bcdcdd")}).to_csv(
        tmp_path / "map.csv", index=False
    )
    write_shapes(
        tmp_path / "map.geojson", squares(2), table[["site"]].rename(columns={"site": "name"})
    )
    (tmp_path / "bare.csv").write_text((tmp_path / "map.csv").read_text().partition("\n")[2])
    for name in ("map.gal", "map.csv", "bare.csv", "map.geojson"):
        design = SPEC.prepare(table, adjacency=tmp_path / name).design
        assert design["area_label"].values.tolist() == names and design.sizes["pair"] == 6
    with pytest.raises(InputError, match="not among the areas"):
        SPEC.prepare(table.assign(site=list("abcz")), adjacency=tmp_path / "map.gal")
    (tmp_path / "cut.gal").write_text("4\na 3\nb c")
    with pytest.raises(InputError, match="not a whole GAL"):
        SPEC.prepare(table, adjacency=tmp_path / "cut.gal")


def test_a_file_of_polygons_gives_risks_and_choropleths(tmp_path):
    table = lattice_of_areas(6, 0)[0].assign(exposure=40.0, value=40)
    table.loc[[0, 1, 6, 7], "value"] = 100
    path = write_shapes(tmp_path / "areas.geojson", squares(6), table)
    assert (
        model_command.main(SPEC, [str(path), "--field=areas", "--seed=1", f"--out={tmp_path}/out"])
        == 0
    )
    risks = pd.read_csv(tmp_path / "out/areas.csv")
    assert set(risks.query("p_above_overall > 0.99")["site"]) == {0, 1, 6, 7}
    path.unlink()
    figure = load(tmp_path / "out").plot()["Each area beside all of them together"]
    assert len(figure.axes[0].collections[-1].get_paths()) == 36


def test_areas_that_the_table_only_names_are_mapped_in_their_true_shape(tmp_path):
    table = pd.DataFrame({"site": range(16), "value": np.arange(16) % 5 + 8, "exposure": 10.0})
    in_oslo = shapely.transform(squares(4), lambda xy: xy / np.ptp(xy) * [0.2, 0.1] + [10, 60])
    features = [
        {"type": "Feature", "properties": {"name": k}, "geometry": shapely.geometry.mapping(own)}
        for k, own in enumerate(in_oslo)
    ]
    path = tmp_path / "areas.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    fit = SPEC.fit(table, adjacency=path, **SHORT)
    fit.report(tmp_path / "report.html")
    panel = fit.plot()["Each area beside all of them together"].axes[0]
    assert len(panel.collections[-1].get_paths()) == 16
    assert panel.dataLim.width == pytest.approx(panel.dataLim.height, rel=0.02)


def test_disease_clusters_draws_the_same_maps(tmp_path):
    table = pd.DataFrame({"id": range(36), "count": np.arange(36) % 5 + 8, "expected": 10.0})
    fit = disease_clusters.fit(write_shapes(tmp_path / "areas.geojson", squares(6), table), **SHORT)
    figure = fit.plot()["Fitted risks, beside what is expected"]
    assert len(figure.axes[0].collections[-1].get_paths()) == 36


def test_noise_takes_the_place_of_unstructured_effects_that_it_cannot_be_told_from(tmp_path):
    table, pairs = lattice_of_areas(4, 0)
    pairs.to_csv(tmp_path / "pairs.csv", index=False)
    options = {"adjacency": tmp_path / "pairs.csv", "family": "negative_binomial"}
    assert "spatial_share" not in SPEC.prepare(table, **options).priors
    assert "spatial_share" in SPEC.prepare(pd.concat([table, table]), **options).priors
