import numpy as np
import pytest

from models.core.results.summaries import warn_of_carried_means

pytestmark = pytest.mark.filterwarnings("error:the largest")


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(0.01, 1, 400),
        lambda rng: rng.poisson(0.02, 400),
        lambda rng: rng.geometric(0.3, 400) - 1,
        lambda rng: rng.lognormal(0, 0.8, 400),
    ],
)
def test_only_a_long_tail_is_warned_of(draw):
    rng = np.random.default_rng(0)
    usual = np.column_stack([draw(rng) for _ in range(20)])
    warn_of_carried_means(usual)
    with pytest.warns(UserWarning, match="`mean` and `sd` are unstable"):
        warn_of_carried_means(np.column_stack([usual, rng.lognormal(0, 2, 400)]))


def test_predicting_gives_the_warning(example_fit, monkeypatch):
    fit = example_fit("poisson_var")
    rows = fit.problem.schema.untidy(fit.problem.table[:5])
    fit.predict(rows)

    def explosive(rows):
        return lambda draw, rng: rng.poisson(rng.lognormal(2, 2.5), len(rows))

    monkeypatch.setattr(fit.posterior, "predictor", explosive)
    with pytest.warns(UserWarning, match="the largest 1% of the draws make"):
        fit.predict(rows)
