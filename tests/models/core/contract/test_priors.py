import pytest

from data_prep import InputError
from models.core.contract.priors import Prior, replace_priors

DEFAULTS = {"sd": Prior.of("LogNormal", 0, 1), "slope": Prior.of("Normal", [0, 0], 1)}


def test_positional_and_named_numbers_are_the_same_prior():
    priors = replace_priors(DEFAULTS, {"slope": "Normal([-1, 2], sigma=3)"})
    assert priors == DEFAULTS | {"slope": Prior("Normal", {"mu": [-1, 2], "sigma": 3})}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sd", "Normal(0, 1)", r"within \(0, inf\)"),
        ("sd", "HalfNormal(-1)", "sigma must be a positive"),
        ("sd", "Gamma(2)", r"Gamma\(alpha, beta\)"),
        ("sd", "Banana(1)", "not one of Normal"),
        ("sd", "HalfNormal(print(1))", "a family and numbers"),
        ("sd", "HalfNormal([1, 2])", "single numbers"),
        ("slope", "Normal([0, 0, 0], 1)", "single numbers"),
        ("slope", "Uniform(2, 1)", "lower must be below"),
    ],
)
def test_a_bad_prior_says_why(name, text, message):
    with pytest.raises(InputError, match=message):
        replace_priors(DEFAULTS, {name: text})
