"""Wetwell installed outside the checkout. Its dependencies are borrowed from this environment, to save minutes."""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.programs import require
from tests.support.service import running_service, wetwell
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


def installed(source, folder):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", source], check=True)
    # A plain path, so that the editable install's own path file is not read.
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return [folder / "bin/wetwell"]


def analysed_starts(command, folder):
    examples = [ROOT / "examples/fleet.yaml", ROOT / "examples/ferry-road.csv"]
    (station,) = json.loads(wetwell("analyse", *examples, "--json", command=command, cwd=folder).stdout)["stations"]
    return sum(pump["starts"] for pump in station["pumps"])


def test_demo_and_analyse_run_from_a_wheel(tmp_path):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, ROOT], check=True)
    command = installed(next(tmp_path.glob("*.whl")), tmp_path / "venv")
    assert analysed_starts(command, tmp_path) > 0
    with running_service(verb="demo", command=command, cwd=tmp_path) as demo, demo.client("viewer") as client:
        assert client.get("/").headers["content-type"].startswith("text/html")
        stations = eventually(lambda: client.get("/api/v1/stations").json()["stations"])
        path = f"/api/v1/stations/{stations[0]['id']}/summary"
        assert eventually(lambda: client.get(path).json().get("energy_kwh"), timeout_s=200, every_s=1) > 0


def test_analyse_runs_from_a_git_url(tmp_path):
    require("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    assert analysed_starts(installed(f"git+{ROOT.as_uri()}", tmp_path / "venv"), tmp_path) > 0
