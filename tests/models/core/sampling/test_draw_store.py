import numpy as np
import pytest

from models.core.sampling.draw_store import LARGE, DrawStore, append


@pytest.mark.parametrize(("size", "tolerance"), [(3, 0), (LARGE + 1, 1e-7)])
def test_a_store_gives_back_its_draws_and_refuses_more_than_it_holds(size, tolerance):
    store, draws = DrawStore(5, size), np.random.default_rng(0).normal(size=(6, size))
    numbers = np.array([append(store.memory, z) for z in draws])
    assert list(numbers) == [0, 1, 2, 3, 4, -1]
    kept = store.rows(numbers[2:5])
    np.testing.assert_allclose(kept, draws[2:5], rtol=tolerance)
    assert np.shares_memory(kept, store.memory)


def test_a_large_model_takes_four_bytes_a_value():
    assert DrawStore(100, LARGE).memory.nbytes < 4.01 * 100 * LARGE
