"""Child processes that end with their parent and can be started again."""

import contextlib
import ctypes
import os
import pwd
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from wetwell_core.errors import WetwellError

_PR_SET_PDEATHSIG = 1
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
_LARGEST_LOG_BYTES = 10 * 2**20


def unprivileged_user() -> pwd.struct_passwd | None:
    """The account that servers run under when we are root; None when we are not."""
    return pwd.getpwnam("nobody") if os.geteuid() == 0 else None


def hand_over(folder: Path, user: pwd.struct_passwd | None) -> None:
    """Make a private folder for a server. The folders above it keep their permissions."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder.chmod(0o700)
    if user and folder.stat().st_uid != user.pw_uid:
        for path in (*folder.rglob("*"), folder):
            os.chown(path, user.pw_uid, user.pw_gid, follow_symlinks=False)


@dataclass
class Child:
    name: str
    command: list[str]
    folder: Path | None = None
    environment: dict[str, str] | None = None
    user: pwd.struct_passwd | None = None
    log: Path | None = None  # otherwise it shares our standard error
    stop_signal: signal.Signals = signal.SIGTERM
    before_start: Callable[[], object] = lambda: None
    is_ready: Callable[[], bool] = lambda: True
    _process: subprocess.Popen[bytes] | None = field(default=None, init=False)

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        return self._process.pid if self._process and self._process.poll() is None else None

    @property
    def exit_code(self) -> int | None:
        return self._process.poll() if self._process else None

    def start(self) -> None:
        """Call it from the main thread: Linux ends the child when the thread that started it ends."""
        self._end_group()
        self.before_start()
        with contextlib.ExitStack() as stack:
            output = stack.enter_context(self._rotated(self.log).open("ab")) if self.log else sys.__stderr__
            self._process = subprocess.Popen(
                self.command,
                cwd=self.folder,  # entered before the user changes, so closed parent folders are no obstacle
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                user=self.user.pw_uid if self.user else None,
                group=self.user.pw_gid if self.user else None,
                extra_groups=[] if self.user else None,
                start_new_session=True,  # Ctrl-C reaches only the supervisor, which stops children in order
                preexec_fn=self._end_with_parent,
            )

    def wait_until_ready(self, timeout_s: float = 600) -> None:
        """The wait is long because a database can take minutes to recover from a crash."""
        deadline = time.monotonic() + timeout_s
        while self.pid and time.monotonic() < deadline:
            if self.is_ready():
                return
            time.sleep(0.05)
        raise self.failure()

    def failure(self) -> WetwellError:
        lines = self.log.read_text(errors="replace").strip().splitlines() if self.log else []
        return WetwellError(f"{self.name} did not start" + (f": {lines[-1]} (see {self.log})" if lines else ""))

    def send(self, number: signal.Signals) -> None:
        if self._process:
            self._process.send_signal(number)

    def finish(self, timeout_s: float | None = None) -> int | None:
        """Wait for it to end, kill it when the time runs out, and return its exit code."""
        if not (process := self._process):
            return None
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(timeout_s)
        self._end_group()
        return process.returncode

    def stop(self, timeout_s: float = 60) -> None:
        self.send(self.stop_signal)
        self.finish(timeout_s)

    def _end_group(self) -> None:
        """A killed worker would otherwise leave its pool behind."""
        if self._process:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None

    def _end_with_parent(self) -> None:
        if _PRCTL:
            _PRCTL(_PR_SET_PDEATHSIG, int(self.stop_signal))

    @staticmethod
    def _rotated(log: Path) -> Path:
        log.parent.mkdir(parents=True, exist_ok=True)
        if log.exists() and log.stat().st_size > _LARGEST_LOG_BYTES:
            log.replace(log.with_suffix(".old"))
        return log
