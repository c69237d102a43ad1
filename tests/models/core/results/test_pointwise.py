import pytest
import xarray as xr

from models.core.contract.draws import Draws
from models.core.results.pointwise import pointwise_groups


@pytest.mark.parametrize(("asked", "kept"), [(200, 1600), (1700, 1700)])
def test_chains_that_went_on_are_thinned_but_not_below_what_was_asked(saved_fit, asked, kept):
    fit = saved_fit("harvest_age")
    long = fit.draws["posterior"].to_dataset().isel(chain=[0], draw=[0, 1] * 900)
    tree = xr.DataTree.from_dict({"posterior": long.assign_coords(draw=range(1800))})
    draws = Draws(fit.problem, tree, fit.run | {"draws_asked": asked})
    terms = pointwise_groups(draws, fit.posterior)["log_likelihood"]
    assert terms.sizes["draw"] == kept and terms["draw"][-1] >= 1798
