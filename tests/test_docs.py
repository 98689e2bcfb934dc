"""The manual's examples work. A block marked `console` is one that cannot run here, such as Docker's."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support.programs import require
from tests.support.service import running_service
from tests.support.waiting import eventually
from wetwell_core.fleet.file import parse_fleet_file
from wetwell_core.store.health import health

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLEET = (ROOT / "examples/fleet.yaml").read_text().replace("id: ferry-road", "id: mill-lane\n    commands: [force_on]")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def each_page(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@each_page("yaml")
def test_fleet_files_are_valid(page):
    for block in blocks(page, "yaml"):
        assert parse_fleet_file(block, page.name).fleet.utility.timezone


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}, (
                    page.name
                )
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()]


@pytest.fixture
def folder(tmp_path):
    """The files that the examples speak of."""
    day = pd.read_csv(ROOT / "examples/ferry-road.csv").rename(columns={"LT_01": "level [cm]"})
    day.insert(1, "station", "mill-lane")
    (tmp_path / "exports").mkdir()
    for name in ("export.csv", "october.csv", "exports/october.csv"):
        day.to_csv(tmp_path / name, index=False)
    day.assign(time=day["time"].str.replace("-10-", "-11-")).to_excel(tmp_path / "november.xlsx", index=False)
    (tmp_path / "rain.csv").write_text("time,station,rain [mm]\n2026-10-06 01:00,mill-lane,0.4\n")
    (tmp_path / "fleet.yaml").write_text(FLEET)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    return tmp_path


@each_page("python")
def test_python_runs(page, folder):
    done = subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], cwd=folder, capture_output=True)
    assert b"mill-lane" in done.stdout, done.stderr
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def running():
    with running_service(fleet=FLEET) as service:
        service.run("import", ROOT / "examples/ferry-road.csv")
        with service.connect() as connection:
            eventually(lambda: not health(connection).marked_stations)
        yield service


@pytest.mark.slow
@each_page("sh")
def test_commands_run(page, folder, running):
    token = running.token("admin")
    environment = os.environ | running.environment | {"TOKEN": token, "ADMIN": token}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    prelude = f"""
        curl() {{ {require("curl")} --silent --show-error --fail-with-body "$@"; }}
        mosquitto_pub() {{ {require("mosquitto_pub")} -p {running.mqtt_port} "$@"; }}
    """
    for block in blocks(page, "sh"):
        (folder / "fleet.yaml").write_text(FLEET)
        running.run("fleet", "apply", folder / "fleet.yaml")
        if "fleet init" in block:
            (folder / "fleet.yaml").unlink()
        script = prelude + block.replace("http://127.0.0.1:8000", running.url)
        done = subprocess.run(["bash", "-e", "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{block}\n{done.stdout}\n{done.stderr}"
