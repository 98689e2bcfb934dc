"""The `wetwell` command."""

import os
import pkgutil
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from wetwell import commands
from wetwell_core.errors import WetwellError
from wetwell_core.logs import redacted


def _show_version(asked: bool) -> None:
    if asked:
        print(version("wetwell"))
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Monitoring and energy analytics for wastewater pumping stations."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        app.add_typer(import_module(f"{commands.__name__}.{module.name}").app)
    return app


def main() -> None:
    # The arrays are small: BLAS threads would only spin against the other roles.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="wetwell")
    except WetwellError as error:
        sys.exit(f"wetwell: {redacted(str(error))}")
    except OSError as error:
        sys.exit(f"wetwell: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
