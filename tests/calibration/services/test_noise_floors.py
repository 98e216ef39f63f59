import numpy as np
import pytest

from calibration.services import terms
from calibration.services.noise_floors import noise_floor_db
from tests.calibration.synthetic import bench_for


@pytest.mark.parametrize("method", ["response", "solt"])
def test_the_floor_is_the_level_of_corrected_noise(db, method):
    bench = bench_for(method, points=500, smooth=True, noise=1e-4)
    recipe = bench.recipe(method)
    solved = recipe.solve()
    stored = terms.store(recipe, solved, person=None)
    floor_db = noise_floor_db(bench.frequency_hz, {"noise_floor": 1e-4}, {}, stored)
    noise = np.abs(solved.correct(bench.measure(bench.pair(0))).s[:, [1, 0], [0, 1]]) ** 2
    assert 10 * np.log10(noise.mean(axis=0).max()) == pytest.approx(floor_db.mean(), abs=0.7)
