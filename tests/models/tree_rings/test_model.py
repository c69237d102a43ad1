import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

from data_prep import InputError
from models import tree_rings
from models.core.cli import model_command
from models.core.sampling.building import interpreted
from models.tree_rings import SPEC
from models.tree_rings.distribution import FactorNormal
from models.tree_rings.model import build
from models.tree_rings.posterior import Posterior

PRIORS = {
    "persistence": "Uniform(-0.7, -0.3)",
    "noise_sd": "LogNormal(-2, 0.1)",
    "level": "Normal(5, 0.1)",
}


def field_covariance(p, a, b):
    distance = cdist(a[["x", "y"]], b[["x", "y"]])
    space = np.exp(-distance / p["range"]) + 1e-8 * (distance == 0)
    return p["field_sd"] ** 2 * space * p["persistence"] ** cdist(a[["time"]], b[["time"]])


@pytest.fixture(params=["pooled", "thesis"])
def case(request, somewhere):
    """The dense Gaussian of all rows: values = centre + carry @ (signal + noise)."""
    data = tree_rings.simulate(1, sites=5, years=24, instrumental=16, stations=3).data
    data = pd.concat([data.drop(data.index[20:90:9]), data.tail(2).assign(value=140.0)])
    problem = SPEC.prepare(data, priors=PRIORS, form=request.param, holdout="none")
    model = build(problem)
    point, p = somewhere(model)
    rows, names = problem.observed, list(problem.chronologies.index)
    is_ring, station = (
        (rows["chronology"] != "").to_numpy(),
        problem.stations.find(rows[["x", "y"]]),
    )

    def own(name, otherwise):
        values = p.get(f"chronology_{name}", np.full(5, p.get(name, 0.0)))
        return np.where(
            is_ring, rows["chronology"].map(dict(zip(names, values, strict=True))), otherwise
        )

    lag = rows["time"].to_numpy()[:, None] - rows["time"].to_numpy()
    slope, same = (
        own("slope", 1),
        rows["chronology"].to_numpy()[:, None] == rows["chronology"].to_numpy(),
    )
    signal = np.outer(slope, slope) * field_covariance(p, rows, rows) + np.diag(
        own("ring_sd", p["noise_sd"]) ** 2
    )
    if request.param == "pooled":
        loadings = [own("shared_sd", 0)]
        loadings += [
            sd * (rows["species"] == name)
            for name, sd in zip(["oak", "pine"], p["species_sd"], strict=True)
        ]
        signal += sum(np.outer(v, v) for v in loadings) * p["shared_persistence"] ** np.abs(lag)
    carry = np.linalg.inv(
        np.eye(len(rows)) - own("ring_persistence", 0)[:, None] * (same & (lag == 1))
    )
    residual = np.where(is_ring, rows["value"], np.log(rows["value"].abs())) - own(
        "intercept", p["station_mean"][station]
    )
    return problem, model, point, p, carry @ signal @ carry.T, residual, carry * slope


def test_density_and_leave_one_out_equal_a_dense_gaussian(case, check_gradient):
    problem, model, point, p, full, residual, _ = case
    expected = stats.multivariate_normal(cov=full).logpdf(residual)
    assert interpreted(model.value_vars, [model.datalogp])(*point)[0] == pytest.approx(
        expected, abs=1e-8
    )
    precision, result = np.linalg.inv(full), Posterior(problem).leave_one_out(p)
    np.testing.assert_allclose(1 / result.variance, np.diag(precision), rtol=1e-8)
    np.testing.assert_allclose(
        problem.modelled - result.mean, precision @ residual / np.diag(precision), atol=1e-8
    )
    check_gradient(model, point)


def test_reconstruction_equals_the_closed_form(case, linear_moments):
    problem, _, _, p, full, residual, response = case
    rows = pd.DataFrame(problem.stations.points[[0, 0, 1, 2, 2]], columns=["x", "y"]).assign(
        time=[-2.0, 3, 3, 20, 27]
    )
    cross = field_covariance(p, rows, problem.observed) @ response.T
    signal = Posterior(problem).signal(rows)
    mean, spread = linear_moments(lambda rng: signal(p, rng)[0])
    np.testing.assert_allclose(
        mean,
        p["station_mean"][[0, 0, 1, 2, 2]] + cross @ np.linalg.solve(full, residual),
        atol=1e-7,
    )
    np.testing.assert_allclose(
        spread, field_covariance(p, rows, rows) - cross @ np.linalg.solve(full, cross.T), atol=1e-7
    )


def test_prior_predictive_has_the_models_covariance(case, law, linear_moments):
    problem, _, _, p, full, _, _ = case
    root = Posterior(problem).correlation(p).root(problem.series.points)
    terms = Posterior(problem).terms(p, root)
    series = law(FactorNormal, terms=terms, records=problem, observed=problem.modelled)
    np.testing.assert_allclose(linear_moments(series.draw)[1], full, atol=1e-8)


@pytest.mark.parametrize("kept", [["C001"], ["C001", "C002", "C003"]])
def test_few_chronologies_of_no_stated_species(kept, somewhere, check_gradient):
    data = SPEC.example().data.drop(columns="species")
    problem = SPEC.prepare(
        data[data["chronology"].isin([*kept, np.nan])], log=False, anisotropic=True
    )
    model = build(problem)
    point, p = somewhere(model)
    check_gradient(model, point)
    assert np.isfinite(
        Posterior(problem).predictor(problem.observed)(p, np.random.default_rng(0))
    ).all()


def test_withheld_climate_reaches_neither_priors_nor_likelihood():
    data = SPEC.example().data
    hidden = data["chronology"].isna() & data["time"].between(16, 22)
    first, second = (
        SPEC.prepare(data),
        SPEC.prepare(data.assign(value=data["value"] * (1 + hidden))),
    )
    assert first.describe()["withheld climate"] == "16 to 22" and first.priors == second.priors
    np.testing.assert_array_equal(first.modelled, second.modelled)


def test_skill_is_scored_from_the_withheld_years(example_fit):
    fit, data = example_fit("tree_rings"), SPEC.example().data
    hidden = data[data["chronology"].isna() & (data["time"] <= 22)]
    observed = np.log(hidden["value"]).groupby(hidden["time"]).mean()
    errors = observed - np.log(fit.tables()["regional"].set_index("time")["median"][observed.index])
    skill = fit.tables()["held_out_skill"].iloc[0]
    assert skill["ce"] == pytest.approx(1 - np.mean(errors**2) / observed.var(ddof=0), abs=0.1)
    assert skill["re"] >= skill["ce"] and "withheld years" in repr(fit.check())


def test_a_monthly_climate_file_gives_the_same_problem(tmp_path):
    data = SPEC.example().data
    rings, climate = data.dropna(), data[data["chronology"].isna()]
    monthly = (
        climate[["x", "y", "time"]]
        .assign(rain=climate["value"] / 2)
        .merge(pd.DataFrame({"Month": [4, 5, 6]}), how="cross")
    )
    monthly.rename(columns={"time": "Year"}).to_csv(path := tmp_path / "rain.csv", index=False)
    problem = SPEC.prepare(
        rings.drop(columns="chronology"), climate=path, months="5-6", climate_value="rain"
    )
    np.testing.assert_allclose(problem.modelled, SPEC.prepare(data).modelled)
    with pytest.raises(InputError, match=r"rain\.csv: has dates or months"):
        SPEC.prepare(rings, climate=path, climate_value="rain")


def test_command_line_takes_a_climate_file_and_a_grid(tmp_path):
    data = SPEC.example().data
    grid = pd.MultiIndex.from_product([[3], [5, 9], [5, 9]], names=["year", "y", "x"]).to_frame()
    tables = {
        "rings": data.dropna(),
        "climate": data[data["chronology"].isna()].dropna(axis=1),
        "grid": grid,
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    arguments = [f"--{name}={tmp_path / name}.csv" for name in ("climate", "grid")]
    arguments += [
        str(tmp_path / "rings.csv"),
        f"--out={tmp_path}",
        "--draws=20",
        "--tune=30",
        "--chains=2",
    ]
    assert model_command.main(SPEC, [*arguments, "--seed=1"]) == 3
    assert 50 < xr.load_dataset(tmp_path / "grid.nc")["mean"].median() < 500
    assert len(pd.read_csv(tmp_path / "regional.csv")) == 36
    assert "Held out skill" in (tmp_path / "report.html").read_text()


def test_bad_records_are_explained():
    data = SPEC.example().data
    for changed, options, message in [
        (data.dropna(), {}, "--climate FILE"),
        (pd.concat([data, data[:1]]), {}, "in its chronology twice"),
        (data.assign(time=data["time"] / 2), {}, "not a whole year"),
        (data, {"holdout": "16-30"}, "share 6 years"),
        (data, {"holdout": "early"}, "write auto"),
    ]:
        with pytest.raises(InputError, match=message):
            SPEC.prepare(changed, **options)
