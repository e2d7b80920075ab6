"""The accuracy benchmark, held to its bounds, and a small run of the coverage benchmark."""

import numpy as np
import pytest

from benchmarks import accuracy, coverage

BOUNDS = {
    "focal length": 0.1,
    "position": 1,
    "trough map": 0.5,
    "92 % width": 1,
    "tilt": 0.1,
    "variation": 1,
    "slope error": 10,
    "tube diameter": 7,
    "W/m²": 1,
    "bench views": 0.4,
    "interval of six": 1,
    "mm tube": 0.7,
}


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    return accuracy.calibrated(tmp_path_factory.mktemp("camera"))


@pytest.mark.parametrize(("part", "count"), [(accuracy.trough, 16), (accuracy.bench, 2), (accuracy.tube, 1)])
def test_figures_stay_within_their_bounds(part, count, calibrated, tmp_path):
    figures = {name: value for name, value, _ in part(tmp_path, calibrated)}
    assert len(figures) == count
    assert not {
        name: value
        for name, value in figures.items()
        if not abs(value) < next(b for key, b in BOUNDS.items() if key in name)
    }


def test_the_interval_is_neither_too_narrow_nor_too_wide(tmp_path):
    scores = np.array([coverage.scene_score(tmp_path / "scene", seed)[0] for seed in range(1000, 1010)])
    assert np.sum(np.abs(scores) < 1.96) >= 8
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.6
