from dataclasses import replace

import numpy as np
import pytest

import fluxmap
from tests.helpers import gaussian_line, gaussian_spot, placed

FWHM = 2 * np.sqrt(2 * np.log(2))


@pytest.mark.parametrize(("angle_deg", "centre"), [(0, (0, 0)), (25, (12.3, -4.6))])
def test_an_elliptic_gaussian(angle_deg, centre):
    figures = fluxmap.map_statistics(placed(gaussian_spot(14, 7), angle_deg, centre))
    assert (*figures.centroid_mm, figures.angle_deg) == pytest.approx((*centre, angle_deg), abs=0.01)
    assert (*figures.d4sigma_mm, *figures.fwhm_mm) == pytest.approx((56, 28, 14 * FWHM, 7 * FWHM), rel=0.005)
    assert figures.total_power_w == pytest.approx(2 * np.pi * 14 * 7e-6, rel=1e-3)


def test_a_disc_and_a_line():
    disc = fluxmap.map_statistics(placed(lambda s, t: 1.0 * (np.hypot(s, t) < 30), centre=(5.2, 3)))
    assert (*disc.d4sigma_mm, *disc.fwhm_mm) == pytest.approx([60] * 4, rel=0.005)
    line = fluxmap.map_statistics(placed(gaussian_line(), 10))
    assert line.fwhm_mm == (None, pytest.approx(5 * FWHM, rel=0.005))


@pytest.mark.parametrize(("slope", "grade"), [(0.02, "A"), (0.05, "B"), (0.11, "C"), (0.3, None)])
def test_uniformity_of_a_ramp_within_a_region(slope, grade):
    figures = fluxmap.map_statistics(placed(lambda s, t: 1 + slope * s / 40 + 0 * t), (-40, -40, 40, 40))
    assert (figures.non_uniformity, figures.cv) == pytest.approx((slope * 7 / 8, slope / np.sqrt(3)), rel=1e-3)
    assert figures.uniformity_class == grade


def test_the_same_light_on_other_cells_compares_equal():
    fine, coarse = placed(gaussian_spot(), cell=1), placed(gaussian_spot(), cell=2.5)
    result = fluxmap.compare(fine, replace(coarse, irradiance=1.1 * coarse.irradiance))
    assert (result.power_ratio, result.widths_mm[0] / result.widths_mm[1]) == pytest.approx((1.1, 1), rel=0.003)
    assert fluxmap.compare(replace(fine, units="1"), coarse).rms_difference < 0.003


@pytest.mark.parametrize(("pattern", "angle_deg"), [(gaussian_spot(12, 8), 0), (gaussian_line(), 3)])
def test_aligning_takes_out_a_shift_and_a_lines_tilt(pattern, angle_deg):
    first, other = placed(pattern, angle_deg, (0, 6.4)), placed(pattern)
    aligned = fluxmap.compare(first, other, align=True)
    assert fluxmap.compare(first, other).rms_difference > 0.1 > 0.005 > aligned.rms_difference
    assert (*aligned.shift_mm, aligned.rotation_deg, aligned.power_ratio) == pytest.approx(
        (0, 6.4, angle_deg, 1), abs=0.02
    )


def test_a_second_spot_outside_the_window_is_reported():
    spot = gaussian_spot(5, 5)
    figures = fluxmap.map_statistics(placed(lambda s, t: spot(s + 40, t) + 0.1 * spot(s - 40, t)))
    assert figures.warnings[0].message.startswith("9% of the light")
