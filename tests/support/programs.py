"""System programs that some tests need."""

import os
import shutil

import pytest


def missing(what):
    """Skip, saying what is missing. Where everything was installed on purpose, fail."""
    if os.environ.get("WETWELL_TEST_REQUIRE_PROGRAMS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def require(program):
    """The program's path."""
    return shutil.which(program, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])) or missing(program)
