from models import downscaler


def test_a_coefficients_map_lacks_the_doubt_that_its_field_and_its_mean_share():
    made = downscaler.simulate(0, stations=6, times=400)
    fit = downscaler.fit(made.data, basis_size=1, seed=1, draws=50, extend=False, progress=False)
    field = fit.fields()["coefficient_constant"]
    assert field["sd"].min() < 0.7 * fit.samples("level").std()
