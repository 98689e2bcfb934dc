import json
import subprocess
import sys

LOGGING = """
import logging
from wetwell_core.logs import configure_logging
configure_logging("ingest")
try:
    raise OSError("mqtt://user:hunter2@broker:1883 host=db password=hunter3 " + "ww_" + "s" * 43)
except OSError as error:
    logging.getLogger("part").error("failed: %s", error)
"""


def test_logs_are_json_lines_without_secrets():
    written = subprocess.run([sys.executable, "-c", LOGGING], capture_output=True, text=True, check=True).stderr
    line = json.loads(written)
    assert (line["role"], line["level"]) == ("ingest", "error")
    assert line["message"] == "failed: mqtt://***@broker:1883 host=db password=*** ***"
