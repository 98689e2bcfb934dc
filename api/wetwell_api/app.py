"""The web application: the REST routes and the console."""

import pkgutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from wetwell_api import routes
from wetwell_api.database import Database
from wetwell_api.guard import Guard
from wetwell_api.pages import add_pages
from wetwell_api.problems import Problem, answer_errors
from wetwell_core.settings import Settings

MAX_BODY_BYTES = 2**20  # a route that takes more says so with `max_body_size`


class _App(FastAPI):
    def build_middleware_stack(self) -> ASGIApp:
        # Outside FastAPI's own layers, so that their answers to a crash or an oversized body pass through it too.
        return Guard(super().build_middleware_stack())


def create_app(settings: Settings) -> FastAPI:
    database_url = settings.require("database_url")

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.database = Database(database_url)
        try:
            yield
        finally:
            app.state.database.close()

    app = _App(
        title="Wetwell",
        version=version("wetwell"),
        summary="Monitoring and energy analytics for wastewater pumping stations",
        docs_url=None,  # FastAPI's own pages load from a CDN
        redoc_url=None,
        lifespan=lifespan,
        max_body_size=MAX_BODY_BYTES,
        responses={
            "4XX": {"model": Problem, "description": "The request cannot be met; `detail` says why."},
            503: {"model": Problem, "description": "The database is away; try again."},
        },
    )
    app.state.settings = settings
    app.add_middleware(GZipMiddleware, minimum_size=2_000, compresslevel=1)
    answer_errors(app)
    for module in pkgutil.iter_modules(routes.__path__):
        router = import_module(f"{routes.__name__}.{module.name}").router
        app.include_router(router, tags=None if router.tags else [module.name])
    add_pages(app)
    return app
