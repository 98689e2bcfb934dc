"""Loads the fixtures in tests/support, and keeps the developer's own settings out of the tests."""

import os
import pkgutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")
pytest_plugins = [f"tests.support.{found.name}" for found in pkgutil.iter_modules([Path(__file__).parent / "support"])]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
for name in list(os.environ):
    if name.startswith("WETWELL_") and not name.startswith(("WETWELL_TEST_", "WETWELL_OUTSIDE_")):
        del os.environ[name]


@pytest.fixture(scope="session")
def outside():
    """The folder of measured and reference data that is not part of the project."""
    if not os.environ.get("WETWELL_OUTSIDE_DATA"):
        pytest.skip("WETWELL_OUTSIDE_DATA is not set")
    return Path(os.environ["WETWELL_OUTSIDE_DATA"]).resolve()
