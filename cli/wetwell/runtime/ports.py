"""TCP ports on this machine."""

import errno
import socket

from wetwell_core.errors import WetwellError

LOOPBACK = "127.0.0.1"


def _bound(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as listener:
        return int(listener.getsockname()[1])


def require_free(host: str, port: int, option: str) -> None:
    try:
        _bound(host, port)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise WetwellError(f"port {port} is taken: stop what uses it, or choose another with {option}") from None
        raise WetwellError(f"cannot listen on {host} port {port}: {error.strerror}") from None


def free_port(preferred: int = 0) -> int:
    """A free loopback port: the preferred one if it can be had."""
    try:
        return _bound(LOOPBACK, preferred)
    except OSError:
        return _bound(LOOPBACK, 0)


def accepts(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except OSError:
        return False
    return True


def reachable_host(host: str) -> str:
    """The address at which a server listening on `host` is reached from this machine."""
    return {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)


def authority(host: str, port: int) -> str:
    host = reachable_host(host)
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
