from functools import partial

import numpy as np
import pandas as pd
import pytest

from benchmarks.calibration.bands import outside, uniformity
from benchmarks.calibration.replicates import BINS, Design, ranks
from benchmarks.calibration.run import _stamp
from models import gstar


def test_the_band_holds_its_level_and_sees_bias_and_wrong_spread():
    rng = np.random.default_rng(0)
    null = uniformity(pd.DataFrame(rng.integers(BINS, size=(200, 2000))), BINS)
    assert np.mean(null < 0.05) == pytest.approx(0.05, abs=0.015)

    laws = {"right": (0, 1), "biased": (0.4, 1), "narrow": (0, 0.6), "wide": (0, 1.8)}
    table = {
        name: np.sum(rng.normal(*law, (BINS - 1, 200)) < rng.normal(size=200), axis=0)
        for name, law in laws.items()
    }
    assert outside(uniformity(pd.DataFrame(table), BINS)) == ["biased", "narrow", "wide"]


def test_a_doubled_likelihood_of_harmonic_regression_puts_the_truth_below_the_draws():
    right, wrong = (
        pd.DataFrame(ranks("harmonic_regression", Design(relearn=True, doubled=doubled), range(10)))
        for doubled in (False, True)
    )
    assert wrong["log-likelihood"].mean() < 8 < right["log-likelihood"].mean()


def test_designs_that_differ_only_in_their_data_keep_their_batches_apart():
    designs = [Design(simulate=partial(gstar.simulate, lasting_sd=sd)) for sd in (0.0, 0.2, 0.2)]
    plain, lasting, again = (_stamp("gstar", design) for design in designs)
    assert plain != lasting == again
