import subprocess
import sys
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fluxmap
from fluxmap.maps.grid import resample


def test_a_map_comes_back_from_its_file(tmp_path, trough_map):
    flux = replace(trough_map, warnings=(fluxmap.Notice("a", "ü" * 30000),))  # beyond HDF5's small attributes
    flux.save(tmp_path / "ü.nc")
    again = fluxmap.load(tmp_path / "ü.nc")
    assert all(
        np.array_equal(getattr(again, name), getattr(flux, name))
        for name in ("x", "y", "irradiance", "uncertainty", "flags")
    )
    assert (again.metadata, again.warnings) == (flux.metadata, flux.warnings)
    assert fluxmap.size_receiver(again).width_interval_mm == pytest.approx(
        fluxmap.size_receiver(flux).width_interval_mm
    )


def test_the_netcdf_library_reads_it(tmp_path, trough_map):
    trough_map.save(tmp_path / "map.nc")
    with netCDF4.Dataset(tmp_path / "map.nc") as file:
        assert file["irradiance"].dimensions == ("y", "x")
        assert np.array_equal(file["irradiance"][:], trough_map.irradiance)
        assert dict(zip(file["flags"].flag_meanings.split(), file["flags"].flag_masks, strict=True))["clipped"] == 2
        assert (file["x"].units, file["irradiance"].units, file.signal_scale > 0) == ("mm", "1", True)


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_opens_it_without_fluxmap(tmp_path, trough_map, engine):
    trough_map.save(tmp_path / "map.nc")
    code = (
        "import sys; sys.modules['fluxmap'] = None; import xarray; d = xarray.open_dataset('map.nc', "
        f"engine='{engine}'); print(d.irradiance.dims, d.x.units, float(d.y[0]), float(d.irradiance.max()))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout.strip()
        == "('y', 'x') mm -69.5 1.0"
    )


def test_axes_travel_with_the_map(trough_map):
    part = trough_map.crop((10, -20, 50, 30))
    assert part.region_mm == (10, -20, 50, 30)
    assert np.array_equal(part.irradiance, trough_map.to_xarray().irradiance.sel(x=slice(10, 50), y=slice(-20, 30)))


def test_users_arrays_are_put_in_order_or_refused():
    flux = fluxmap.FluxMap([[1, 2], [3, np.nan]], x=[0, 1], y=[5, 4])
    assert (flux.irradiance[1].tolist(), flux.y.tolist(), flux.flags[0, 1]) == ([1, 2], [4, 5], fluxmap.Flag.UNSEEN)
    for x, cause in (([0, 1], "shape"), ([0, 1, 5], "evenly")):
        with pytest.raises(fluxmap.UsageError, match=cause):
            fluxmap.FluxMap(np.ones((2, 3)), x=x, y=[0, 1])


@given(st.integers(2, 40), st.integers(2, 40), st.integers(0, 99))
def test_resampling_keeps_the_power(columns, rows, seed):
    values = np.random.default_rng(seed).random((12, 17))
    old, new = ([(np.arange(n) + 0.5) / n for n in counts] for counts in ((17, 12), (columns, rows)))
    assert resample(values, old, new).mean() == pytest.approx(values.mean())
