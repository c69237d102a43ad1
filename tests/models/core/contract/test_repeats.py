import pandas as pd

from models import separable_counts


def repeats(data, options):
    return separable_counts.SPEC.prepare(data, **options).repeats


def test_visits_whose_counts_agree_by_chance_are_not_repeats():
    made = separable_counts.simulate(0, visits=3)
    assert made.data.duplicated().any() and not repeats(made.data, made.options)
    assert repeats(pd.concat([made.data] * 2), made.options)


def test_a_count_entered_twice_is():
    made = separable_counts.simulate(0)
    assert repeats(pd.concat([made.data, made.data[:2]]), made.options).endswith(": 2")
