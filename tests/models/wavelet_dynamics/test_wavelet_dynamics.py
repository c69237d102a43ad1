import numpy as np
import pytest
import pywt
import xarray as xr
from scipy import sparse

from data_prep import InputError
from models.core.cli import zoo_command
from models.wavelet_dynamics import SPEC, simulate
from models.wavelet_dynamics.transform import wavelet_functions


def test_a_whole_grid_gets_pywavelets_transform():
    image = np.random.default_rng(0).normal(size=(16, 24))
    blocks = wavelet_functions(np.arange(384).reshape(16, 24), "db2", 2, 0)
    expected = pywt.wavedec2(image, "db2", "periodization", 2)
    for block, own in zip(blocks, expected, strict=True):
        np.testing.assert_allclose(np.sort(block @ image.ravel()), np.sort(np.ravel(own)))


@pytest.mark.parametrize("wavelet", ["haar", "db4"])
def test_any_mask_gets_an_orthonormal_transform(wavelet):
    sea = np.random.default_rng(0).random((11, 17)) < 0.8
    index = np.where(sea, sea.cumsum().reshape(sea.shape) - 1, -1)
    w = sparse.vstack(wavelet_functions(index, wavelet, 3, 0)).toarray()
    np.testing.assert_allclose(w @ w.T, np.eye(sea.sum()), atol=1e-10)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("frequency", ["ME", "D"])
def test_netcdf_as_climate_models_write_it(tmp_path, calendar, frequency):
    values = np.random.default_rng(0).normal(280, 3, (70, 5, 6))
    values[:, 0, :2] = np.nan
    time = xr.date_range("2000-01-15", periods=70, freq=frequency, calendar=calendar)
    coords = {"time": time, "latitude": [4, 2, 0, -2, -4], "longitude": [0, 2, 4, 354, 356, 358]}
    dataset = xr.Dataset(
        {"sst": xr.DataArray(values, coords), "ice": xr.DataArray(0 * values, coords)}
    )
    packing = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 280, "_FillValue": -32768}
    dataset.to_netcdf(tmp_path / "sst.nc", encoding={"sst": packing})
    problem = SPEC.prepare(tmp_path / "sst.nc", columns={"value": "sst"})
    index = problem.pixels.index
    image = np.where(index >= 0, problem.frames[:, index] + problem.level, np.nan)
    np.testing.assert_allclose(image, np.roll(values[:, ::-1], 3, axis=2), atol=1e-3)


def test_new_frames_update_a_saved_nowcast(example_fit, tmp_path):
    fit, data = example_fit("wavelet_dynamics"), simulate(0, side=5, steps=10, missing=0.2).data
    new, last = data.query("time == 16"), data.query("time == 18")
    new = new.assign(value=new["value"] + 3)
    before, after = (f.predict(last)["mean"] for f in (fit, fit.update(new)))
    assert (after - before).mean() > 1
    fit.save(tmp_path / "fit.nc")
    new.to_csv(tmp_path / "new.csv", index=False)
    assert zoo_command.main(["update", str(tmp_path), str(tmp_path / "new.csv")]) == 0
    with xr.open_dataset(tmp_path / "nowcast.nc") as nowcast:
        assert nowcast["time"].values.tolist() == [16, 18, 20]
        assert nowcast["mean"][1].mean() == pytest.approx(after.mean(), abs=0.2)
    with pytest.raises(InputError, match="not after the fitted frames"):
        fit.update(data)
