"""What is done to every response: protective headers, and a body's limit named when it is passed."""

from starlette.datastructures import MutableHeaders
from starlette.middleware.body_limit import MAX_BODY_SIZE_SCOPE_KEY
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wetwell_api.problems import problem


def content_policy(*image_sources: str) -> str:
    images = " ".join(("'self'", "data:", *image_sources))
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src {images}; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    )


_HEADERS = {
    "Content-Security-Policy": content_policy(),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "strict-origin",  # tile servers ask for an origin
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        replaced = False

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        async def send_guarded(message: Message) -> None:
            nonlocal replaced
            limit = scope.get(MAX_BODY_SIZE_SCOPE_KEY)
            if message.get("status") == 413 and limit and _is_bare(message):
                replaced = True
                answer = problem(413, f"the body is larger than this route's limit of {limit / 2**20:g} MiB")
                await answer(scope, receive, send_with_headers)
            elif not replaced:
                await send_with_headers(message)

        await self.app(scope, receive, send_guarded)


def _is_bare(start: Message) -> bool:
    """Whether this 413 is Starlette's own, which names no limit, and not a route's."""
    bare_lengths = (len("Content Too Large"), len('{"detail":"Content Too Large"}'))
    return int(MutableHeaders(scope=start).get("content-length", 0)) in bare_lengths
