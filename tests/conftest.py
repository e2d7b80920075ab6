import json
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import fluxmap
from fluxmap.cli.main import main
from tests.helpers import ROOT, SAMPLES, TROUGH

matplotlib.use("agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Other people's photos and an independent renderer's, which are not part of the project."""
    if not os.environ.get("FLUXMAP_TEST_DATA"):
        pytest.skip("FLUXMAP_TEST_DATA is not set")
    return (ROOT / Path(os.environ["FLUXMAP_TEST_DATA"])).resolve()


@pytest.fixture(scope="session")
def camera():
    return fluxmap.Camera.load(ROOT / "calibration/sample_camera.json")


@pytest.fixture(scope="session")
def truth():
    return json.loads((SAMPLES / "truth.json").read_text())


@pytest.fixture(scope="session")
def trough_map(camera):
    return fluxmap.measure(TROUGH / "focus.dng", camera, pose=TROUGH / "pose.dng", dark=TROUGH / "ambient.dng")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in a scratch folder, check its exit status, and return its JSON or its text."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        found = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert found == status, err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in arguments and out else out + err

    return run
