import numpy as np
import pytest
from scipy import stats

from models import kriging, tree_rings
from models.core.results.folds import make_folds
from models.core.workflow.scoring import score_rows

PROBLEM = kriging.SPEC.prepare(kriging.simulate(0, sites=30, times=16).data)


@pytest.mark.parametrize("scheme", ["sites", "blocks", "rows"])
def test_folds_part_the_rows_and_keep_sites_whole(scheme):
    folds = [PROBLEM.table.loc[fold.predicted] for fold in make_folds(PROBLEM, scheme, 3)]
    assert sorted(np.concatenate([fold.index for fold in folds])) == sorted(PROBLEM.observed.index)
    assert (sum(len(fold.groupby(["x", "y"])) for fold in folds) == 30) == (scheme != "rows")


def test_a_forecast_hides_everything_from_its_window_on():
    times = PROBLEM.observed["time"]
    for fold in make_folds(PROBLEM, "future", 2):
        assert times[fold.predicted].nunique() == 2
        assert times.drop(fold.hidden).max() < times[fold.predicted].min()


def test_periods_are_runs_of_times_that_part_the_rows():
    times = [PROBLEM.observed["time"][fold.hidden] for fold in make_folds(PROBLEM, "periods", 3)]
    assert sum(map(len, times)) == len(PROBLEM.observed)
    assert times[0].max() < times[1].min() <= times[1].max() < times[2].min()


def test_tree_rings_leave_out_climate_and_keep_every_ring():
    problem = tree_rings.SPEC.prepare(tree_rings.SPEC.example().data)
    hidden = np.concatenate([fold.hidden for fold in make_folds(problem, "periods", 3)])
    assert sorted(hidden) == sorted(problem.observed.index[~problem.is_ring])


@pytest.mark.parametrize("law", [stats.norm(3, 2), stats.poisson(0.4), stats.nbinom(3, 0.02)])
def test_scores_of_draws_are_near_the_laws_own(law):
    rng, counts = np.random.default_rng(0), hasattr(law, "pmf")
    observed, draws = (
        law.rvs(2000, random_state=rng) * 1.0,
        law.rvs((1000, 2000), random_state=rng) * 1.0,
    )
    scores = score_rows(observed, draws, counts, rng)
    exact = -(law.logpmf(observed) if counts else law.logpdf(observed))
    assert scores["log_score"].mean() == pytest.approx(exact.mean(), abs=0.02)
    assert stats.kstest(scores["pit"], "uniform").pvalue > 0.01
