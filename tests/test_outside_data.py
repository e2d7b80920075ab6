"""Against an independent renderer's truth, and other people's photos with their published values."""

import json

import numpy as np
import pytest
import tifffile

import fluxmap
from fluxmap.frames import plain_dng
from fluxmap.frames.read import read_frame
from tests.helpers import codes, map_error


@pytest.fixture(scope="module")
def rendered(shared):
    return shared / "rendered"


@pytest.fixture(scope="module")
def known(rendered):
    return json.loads((rendered / "truth.json").read_text())


@pytest.fixture(scope="module")
def bare(rendered):
    return fluxmap.calibrate(rendered / "boards", 20).with_linearity(
        fluxmap.measure_linearity(rendered / "linearity").linearity
    )


@pytest.fixture(scope="module")
def full(rendered, bare):
    return bare.with_vignetting(*fluxmap.vignetting_from_flats(rendered / "flats", bare).vignetting)


@pytest.fixture
def trough(rendered, full):
    def measure(*names, dark="ambient", **options):
        folder = rendered / "trough"
        photos = [folder / f"{name}.dng" for name in names]
        return fluxmap.measure(photos, full, pose=folder / "pose.dng", dark=dark and folder / f"{dark}.dng", **options)

    return measure


def true_map(folder):
    return fluxmap.FluxMap(**np.load(folder / "truth.npz"))


def test_rendered_camera(full, known):
    assert full.lens.fx == pytest.approx(known["camera"]["fx"], rel=1e-3)
    assert 0.80 <= full.linearity.linear_up_to <= 0.94
    assert full.vignetting[0].at(np.array(0.8)) == pytest.approx(1 - 0.22 * 0.64 + 0.03 * 0.64**2, abs=0.002)


def test_rendered_trough(trough, rendered, known):
    flux, true = trough("focus"), known["trough"]
    receiver = fluxmap.size_receiver(flux)
    assert flux.metadata["pose"]["camera_mm"] == pytest.approx(true["camera_mm"], abs=0.5)
    assert map_error(flux, true_map(rendered / "trough")) < 0.005
    assert receiver.width_mm == pytest.approx(19.76, rel=0.01)
    assert 0.97 * 19.76 < receiver.width_interval_mm[0] < 19.76 < receiver.width_interval_mm[1] < 1.03 * 19.76
    assert receiver.angle_deg == pytest.approx(2.5, abs=0.1)
    assert receiver.longitudinal_variation == pytest.approx(0.14, abs=0.01)
    assert not receiver.warnings
    assert fluxmap.size_receiver(trough("focus", cell_mm=2)).width_mm == pytest.approx(19.76, rel=0.02)
    fit = fluxmap.fit_trough(flux, 1200, 650)
    assert fit.slope_error_mrad == pytest.approx(true["slope_error_mrad"], rel=0.1)
    assert fit.tube_diameter_mm == pytest.approx(true["tube_diameter_for_0.95_mm"], rel=0.07)


def test_rendered_trough_in_hard_cases(trough, rendered):
    assert "background" in codes(fluxmap.size_receiver(trough("focus", dark=None)))
    assert fluxmap.size_receiver(trough("focus", dark=None, background="edges")).width_mm == pytest.approx(
        19.76, rel=0.03
    )
    assert map_error(trough("focus_nd", dark="ambient_nd", nd=3), true_map(rendered / "trough")) < 0.005
    over = trough("focus_overexposed")
    assert "clipped" in codes(over)
    with pytest.raises(fluxmap.DataError, match="clipped"):
        fluxmap.size_receiver(over)
    stacked = trough("focus", "focus_overexposed", stack=True)
    assert not stacked.flags.any()
    assert fluxmap.size_receiver(stacked).width_mm == pytest.approx(19.76, rel=0.01)


@pytest.mark.parametrize("self_calibrated", [False, True])
def test_rendered_bench(rendered, bare, full, known, self_calibrated):
    folder, camera, material = rendered / "bench", full, "gore"
    views, options = (
        [(folder / f"pose_{n}.dng", folder / f"spot_{n}.dng") for n in range(1, 10)],
        {"square_mm": 12, "dark": folder / "dark.dng"},
    )
    if self_calibrated:
        fit = fluxmap.vignetting_from_views(views, bare, fit_target=True, **options)
        camera, material = bare.with_vignetting(*fit.vignetting), fit.material
    maps = [fluxmap.measure(spot, camera, pose=pose, cell_mm=2, material=material, **options) for pose, spot in views]
    assert max(map_error(flux, true_map(folder), relative=True) for flux in maps) < 0.004
    assert (
        np.abs(np.array([flux.metadata["pose"]["camera_mm"] for flux in maps]) - known["bench"]["camera_mm"]).max()
        < 0.5
    )
    mean = fluxmap.combine(maps[:6])
    assert (mean.interval_95 / mean.irradiance).max() < 0.01


def test_rendered_tube(rendered, full):
    flux = fluxmap.measure(rendered / "tube/tube.dng", full, pose=rendered / "tube/pose.dng", tube_diameter_mm=70)
    assert map_error(flux, true_map(rendered / "tube")) < 0.007


@pytest.mark.parametrize(
    ("name", "views", "fx", "tolerance", "rms_px"),
    [("opencv", 13, 532.8, 0.005, 0.22), ("opencsp", 10, 2710, 0.002, 0.2), ("udacity", 17, 1158, 0.01, 1.0)],
)
def test_real_boards(shared, name, views, fx, tolerance, rms_px):
    camera = fluxmap.calibrate(shared / "real/boards" / name, 25)
    assert sum(not view.dropped for view in camera.views) >= views
    assert camera.lens.fx == pytest.approx(fx, rel=tolerance)
    assert camera.rms_px <= rms_px


def test_real_board_of_another_size_and_its_published_file(shared):
    with pytest.raises(fluxmap.DataError, match="saw a 9x6"):
        fluxmap.calibrate(shared / "real/boards/opencv/left0[1-3].jpg", 25, "10x7")
    assert fluxmap.import_calibration(shared / "real/boards/opencv/left_intrinsics.yml").lens.fx == pytest.approx(
        535.9157
    )


def test_real_linearity(shared):
    folder = shared / "real/linearity"
    found = fluxmap.measure_linearity(folder, exposures=folder / "exposures.csv", dark=folder / "dark.png").linearity
    assert (found.error_min_percent, found.error_max_percent) == pytest.approx((-0.616, 0.480), abs=0.1)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("raw/nikon_d1.NEF", {"width": 2012, "height": 1324, "white_level": 3827, "exposure_s": 1 / 250, "iso": 200}),
        ("raw/canon_g1_cmyg.CRW", {"width": 2088, "black_level": (31,) * 4, "white_level": 1023, "exposure_s": 8}),
        ("raw/kodak_dc50_é.KDC", {"width": 768, "height": 512}),
        (
            "raw/canon_550d_magiclantern.dng",
            {"width": 1734, "black_level": (2056,) * 4, "exposure_s": None, "f_number": None},
        ),
        ("raw/unknown_camera_bayer.dng", {"width": 1952, "height": 1112, "exposure_s": None, "iso": None}),
        ("raw/lg_g4_linear_flip5.dng", {"width": 600, "height": 338}),
        ("beams/TEM02_100mm.pgm", {"white_level": 65520}),
    ],
)
def test_real_files_are_read(shared, name, expected):
    seen = fluxmap.inspect_photo(shared / "real" / name)
    assert {key: getattr(seen, key) for key in expected} == expected


def test_real_orientation_tag_changes_nothing(shared):
    upright, turned = (read_frame(shared / f"real/raw/lg_g4_linear{end}.dng") for end in ("", "_flip5"))
    assert np.array_equal(upright.stored, turned.stored)
    assert codes(upright) == {"processed-image"}


def test_real_tiles_decode_as_in_libraw(shared):
    path = shared / "real/raw/unknown_camera_bayer.dng"
    with tifffile.TiffFile(path) as tiff:
        values = tiff.pages[0].tags["LinearizationTable"].value[plain_dng._decode(tiff.pages[0], path.read_bytes())]
    assert np.array_equal(values, read_frame(path).stored)


@pytest.mark.parametrize("name", ["canon_r6_pruned.CR3", "panasonic_lx3_truncated.RW2"])
def test_real_damaged_files_are_refused(shared, name):
    with pytest.raises(fluxmap.FileError, match=name):
        read_frame(shared / "real/raw/damaged" / name)


def test_real_heliostat(shared):
    corners = [1310, 345, 2273, 330, 2300, 1326, 1302, 1344]
    flux = fluxmap.measure(
        shared / "real/beams/heliostat.png", corners=corners, target_mm=(5412, 6388), background="edges"
    )
    assert (
        np.linalg.norm(np.subtract([(174, -253), (118, -152)], fluxmap.map_statistics(flux).centroid_mm), axis=1).max()
        < 100
    )


def test_real_laser_beam(shared):
    """The published 369 × 347 takes a baseline of 0.75 here, where the picture is at 0.4: see docs/accuracy.md."""
    path = shared / "real/beams/t-hene.pgm"
    figures = fluxmap.map_statistics(fluxmap.measure(path, pixel_size_mm=1, background="edges"))
    assert figures.centroid_mm == pytest.approx((651 - 639.5, 479.5 - 492), abs=1)
    pixels = read_frame(path).stored.astype(float)
    rows, columns = np.indices(pixels.shape)
    radius = np.hypot(columns - 651, rows - 492)
    beam = (pixels - pixels[(radius > 420) & (radius < 480)].mean())[radius < 420]
    assert np.mean(figures.d4sigma_mm) == pytest.approx(
        4 * np.sqrt(beam @ radius[radius < 420] ** 2 / beam.sum() / 2), rel=0.02
    )
    overdone = fluxmap.FluxMap(pixels - 0.75, np.arange(1280), np.arange(960))
    assert fluxmap.map_statistics(overdone).d4sigma_mm == pytest.approx((369, 347), rel=0.03)


def test_real_soltrace_files(shared):
    flx, tec = (fluxmap.load(shared / f"real/raytrace/soltrace_dish.{end}") for end in ("flx", "tec"))
    assert flx.irradiance.max() == pytest.approx(65047.8, abs=0.05)
    assert all(np.allclose(getattr(flx, name), getattr(tec, name)) for name in ("x", "y", "irradiance"))
    assert fluxmap.load(shared / "real/raytrace/soltrace_raydata.csv", element=2).metadata["rays"] == 9316
