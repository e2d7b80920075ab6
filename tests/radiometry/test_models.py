import numpy as np
import pytest

from fluxmap.frames.exposure import Exposure
from fluxmap.radiometry.linearity import fit_response
from fluxmap.radiometry.material import Material, resolve_material
from fluxmap.radiometry.vignetting import Vignetting, choose_vignetting
from tests.helpers import ROOT

LABELS = 1 / np.array([500, 250, 125, 60, 50, 40, 30, 25, 20, 15, 13, 10])
BINARY = 2 ** (np.round(3 * np.log2(LABELS)) / 3)


def levels(times_s, gains=(1.0, 0.55, 0.68, 0.9)):
    """A response that is 1 % low at 0.891."""
    ideal = 11.5 * times_s[:, None] * gains
    bent = ideal - 0.9 * np.maximum(ideal - 0.8, 0) ** 2
    return np.where(bent < 0.99, bent, np.nan)


@pytest.mark.parametrize(("times_s", "scale"), [(LABELS, "exact"), (BINARY, "third-stops")])
def test_rounded_labels_are_not_taken_for_the_sensor(times_s, scale):
    found = fit_response(LABELS, levels(times_s)).summary
    assert found.shutter_scale == scale
    assert 0.84 < found.linear_up_to < 0.9
    assert found.error_max_percent < 0.3


def test_an_unsteady_shutter_is_not_taken_for_the_sensor():
    times_s = BINARY * (1 + 0.012 * (-1) ** np.arange(len(BINARY)))
    assert fit_response(LABELS, levels(times_s)).summary.linear_up_to > 0.75


def test_a_tone_curve_is_not_linear():
    assert fit_response(LABELS, levels(LABELS) ** (1 / 2.2)).summary.linear_up_to < 0.7


def test_gore_is_the_papers_formula_and_its_file():
    theta = np.radians([0, 20, 50])
    for material in (resolve_material("Gore"), Material.load(ROOT / "calibration/gore.json")):
        assert material.correction(theta) == pytest.approx(0.6539 / (0.6539 - 0.038 * theta - 0.0312 * theta**2))


def test_vignetting_is_chosen_by_the_photos_settings():
    wide, narrow, filtered = (Vignetting((0.0,), None, f_number, 20, nd) for f_number, nd in ((4, 0), (8, 0), (8, 3)))
    chosen = [
        choose_vignetting([wide, narrow, filtered], Exposure(None, f, None, mm), nd)
        for f, mm, nd in ((4, 20, 0), (8, 20, 0), (8, 20, 3), (9, 20, 0), (8, 35, 0), (None, None, 0))
    ]
    assert chosen == [wide, narrow, filtered, None, None, None]
