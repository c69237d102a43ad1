from types import SimpleNamespace

import numpy as np

from models.core.counts.checks import replicate_findings

_ROWS = 200_000


def findings(counts, rate):
    rng = np.random.default_rng(1)
    fit = SimpleNamespace(
        problem=SimpleNamespace(
            response=counts * 1.0,
            schema=SimpleNamespace(
                responses=["count"], columns={"count": "cod"}, kinds={"count": "count"}
            ),
        ),
        map_draws=lambda function, draws: [function({}, rng) for _ in range(draws)],
    )
    return replicate_findings(fit, lambda _, rng: rng.poisson(rate, _ROWS), "remedy", draws=20)


def test_overdispersed_counts_get_both_warnings():
    zeros, spread = findings(np.random.default_rng(0).negative_binomial(1, 1 / 3, _ROWS), 2)
    assert "cod is zero in 33" in zeros.message
    assert spread.advice == "remedy"


def test_a_gap_that_only_many_rows_reveal_gets_none():
    assert not findings(np.random.default_rng(0).poisson(2.05, _ROWS), 2)
