"""The trough model against a Monte Carlo ray trace in three dimensions, which shares no code with it."""

import numpy as np
import pytest

import fluxmap
from fluxmap.simulation.ray_trace import trace_trough
from fluxmap.sizing.trough_model import Trough
from tests.helpers import codes, gaussian_spot, placed

CASES = [{}, {"shadow_mm": 250}, {"incidence_deg": 50}, {"circumsolar": 0.15}]


def trace(*trough, **case):
    """With the power of Buie's aureole, which the model takes, for the share in question."""
    return trace_trough(*trough, aureole_power={0.05: -2.31, 0.15: -2.58}[case.get("circumsolar", 0.05)], **case)


def traced_map(rays, z_mm=0.0):
    counts, edges = np.histogram(rays.on_plane_mm(z_mm) + 3, np.arange(-90, 91))
    return fluxmap.FluxMap(counts[:, None] * np.ones(80), np.arange(80), edges[1:] - 0.5)


@pytest.mark.parametrize("case", CASES)
def test_the_model_is_the_ray_trace(case):
    rays, model = trace(1200, 650, 3, count=400_000, **case), Trough(1200, 650, **case)
    edges, diameters = np.arange(-60.0, 61), np.array([5, 10, 20, 40])
    traced = np.histogram(rays.on_plane_mm(4), edges)[0] / 400_000
    assert np.abs(np.cumsum(model.flat_shares(edges, 0.003, 4) - traced)).max() < 0.003
    assert model.intercept(diameters, 0.003, 0) == pytest.approx(
        [np.mean(rays.miss_mm() < d / 2) for d in diameters], abs=0.006
    )


@pytest.mark.parametrize("case", CASES)
def test_the_fit_recovers_slope_error_offset_and_tube(case):
    rays = trace(1800, 700, 3.5, **case)
    fit = fluxmap.fit_trough(traced_map(rays), 1800, 700, tracking_error_mrad=4, **case)
    assert (fit.slope_error_mrad, fit.offset_mm) == pytest.approx((3.5, 3), rel=0.03)
    assert fit.tube_diameter_mm == pytest.approx(2 * np.quantile(rays.miss_mm(), 0.95), rel=0.02)
    off_sun = trace(1800, 700, 3.5, tracking_mrad=4, count=200_000, **case).miss_mm()
    assert fit.intercept_with_tracking_error == pytest.approx(np.mean(off_sun < fit.tube_diameter_mm / 2), abs=0.004)
    assert fit.defocus_mm is None
    assert "model-misfit" not in codes(fit)


def test_a_clear_defocus_is_told_from_slope_error():
    fit = fluxmap.fit_trough(traced_map(trace_trough(slope_error_mrad=1.5), 14), 1200, 650)
    assert (fit.slope_error_mrad, fit.defocus_mm) == pytest.approx((1.5, 14), rel=0.12)


def test_what_is_no_trough_is_said_to_be_none():
    twin = placed(lambda s, t: np.exp(-((t - 9) ** 2) / 20) + 0.7 * np.exp(-((t + 9) ** 2) / 20) + 0 * s)
    assert "model-misfit" in codes(fluxmap.fit_trough(twin, 1200, 650))
    with pytest.raises(fluxmap.DataError, match="spot"):
        fluxmap.fit_trough(placed(gaussian_spot()), 1200, 650)
