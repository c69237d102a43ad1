import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph

from models.core.sampling.building import interpreted


def test_an_interpreted_graph_calls_no_compiler():
    x = pt.vector("x")
    doubled = OpFromGraph([x], [2.125 * x])(x)
    with pytensor.config.change_flags(cxx="false"):  # a program that always fails
        assert interpreted([x], [doubled])([8.0])[0] == [17.0]


def test_a_parameter_out_of_range_has_no_density():
    sd = pt.scalar("sd")
    logp = interpreted([sd], pm.logp(pm.Normal.dist(0, sd), 1.0))
    assert logp(-1.0) == -np.inf < logp(1.0)
