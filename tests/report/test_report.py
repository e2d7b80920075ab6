import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import fluxmap
from fluxmap.frames.read import read_frame
from fluxmap.geometry.detection import find_board
from tests.helpers import gaussian_spot, placed

HOSTILE = '=1+1<b>&"$\\frac$.dng'


@pytest.fixture
def page_path(tmp_path, trough_map):
    inputs = [trough_map.metadata["inputs"][0] | {"name": HOSTILE}]
    flux = replace(
        trough_map,
        name=HOSTILE,
        metadata=trough_map.metadata | {"inputs": inputs},
        warnings=(fluxmap.Notice("moved", HOSTILE),),
    )
    fluxmap.write_report(flux, tmp_path / "report.html", aperture_mm=1200, title="</title><script>x()</script>")
    return tmp_path / "report.html"


def test_the_page_is_self_contained_and_names_stay_text(page_path):
    html = page_path.read_text("utf-8")
    assert "1+1<b>" not in html
    assert html.count("<script>") == 1
    assert {source[:5] for source in re.findall(r'(?:src|href)="([^"]*)"', html)} == {"data:"}
    assert html.index("95 % interval") < html.index("<h2>Warnings") < html.index("<h2>Map")


def test_the_page_in_a_browser(page_path, trough_map):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page, events = (
            driver.chromium.launch(executable_path=chromium).new_page(
                viewport={"width": 360, "height": 700}, offline=True
            ),
            [],
        )
        page.on("pageerror", events.append)
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or events.append(request.url))
        page.goto(page_path.as_uri())
        assert page.locator(".warning").first.inner_text() == f"moved {HOSTILE}"
        assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 300).length") == 7
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.locator("#width").fill("100")
        width_mm, capture = (float(page.locator(f"#shown-{name}").inner_text()) for name in ("width", "capture"))
        assert capture == pytest.approx(100 * fluxmap.size_receiver(trough_map, width_mm=width_mm).capture, abs=0.15)
        assert 45 < capture < 75
        assert page.pdf().startswith(b"%PDF")
        assert not events


def test_reports_on_a_tube_and_on_plain_arrays(tmp_path, trough_map):
    assert fluxmap.write_report(replace(trough_map, tube_diameter_mm=70.0), tmp_path / "tube.html") is None
    assert re.search(r"highest at [5-8]° round the 70 mm tube", (tmp_path / "tube.html").read_text("utf-8"))
    fluxmap.write_report([placed(gaussian_spot()), placed(gaussian_spot(12, 12))], tmp_path / "spots.html")
    assert "no interval" in (tmp_path / "spots.html").read_text("utf-8")


def test_plots_draw_into_the_users_axes(trough_map):
    left, middle, right = Figure().subplots(1, 3)
    receiver = fluxmap.size_receiver(trough_map)
    assert (
        trough_map.plot(left, log=True),
        fluxmap.plot_profile(receiver, middle),
        fluxmap.plot_capture(receiver, right),
    ) == (left, middle, right)
    assert (left.get_aspect(), left.get_xlabel(), left.images[0].get_extent(), left.images[0].origin) == (
        1,
        "x (mm)",
        [-100, 100, -70, 70],
        "lower",
    )
    assert trough_map.plot().figure is not left.figure


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_picture_formats(tmp_path, trough_map, name, start):
    fluxmap.save_picture(replace(trough_map, name=HOSTILE), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_board_prints_to_scale_with_a_dark_top_left(tmp_path):
    assert fluxmap.write_board(tmp_path / "board.pdf") == (297, 210)
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", (tmp_path / "board.pdf").read_bytes())
    assert [float(side) * 25.4 / 72 for side in box.groups()] == pytest.approx([297, 210])
    fluxmap.write_board(tmp_path / "board.png")
    corners = find_board(read_frame(tmp_path / "board.png"), (9, 6)).corners
    with Image.open(tmp_path / "board.png") as image:
        assert (corners[-1, -1] - corners[0, 0]) * 25.4 / np.array(image.info["dpi"]) == pytest.approx(
            [160, 100], abs=0.15
        )
