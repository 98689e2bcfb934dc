"""Requests generated from the API's own description, sound and unsound, never cause a server error."""

import subprocess
import sys

import pytest

FLEET = """
utility: {timezone: Europe/Berlin, price_per_kwh: 0.25}
contacts: [{id: duty, email: duty@example.org}]
rotas: [{id: week, contacts: [duty], from: 2026-01-05}]
stations:
  - id: mill
    wet_well: {diameter: 2 m, stop_level: 0.5 m, start_level: 1.5 m, high_level: 2 m}
    pumps: [{id: p1}]
    commands: [reset_alarm, force_on]
"""
CONFIG = """
[parameters]
"path.station_id" = "mill"
"path.rota_id" = "week"
"""
# These could remove the station or the token that the other requests need, so each runs apart.
DESTRUCTIVE = r"^(PUT /api/v1/fleet(/settings|/stations/.*)?|DELETE /api/v1/(fleet|tokens)/.*)$"


@pytest.mark.slow
@pytest.mark.parametrize("which", ["--exclude-name-regex", "--include-name-regex"])
def test_no_generated_request_causes_a_server_error(api, tmp_path, which):
    api.apply(FLEET)
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    options = "--checks not_a_server_error --phases fuzzing --mode all --max-examples 12 --seed 1 --no-color"
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.url}/openapi.json", *options.split()]
    command += [which, DESTRUCTIVE, "--suppress-health-check", "all"]
    command += ["--header", f"Authorization: Bearer {api.token('admin')}"]

    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert done.returncode == 0, done.stdout + done.stderr
    assert " passed" in done.stdout
