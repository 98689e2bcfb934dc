"""Waiting on a condition, never on the clock."""

import time


def eventually(condition, timeout_s=90, every_s=0.1):
    """The first true value that `condition` returns. A failed assertion inside it counts as not yet."""
    deadline = time.monotonic() + timeout_s
    while True:
        late = time.monotonic() > deadline
        try:
            if result := condition():
                return result
        except AssertionError:
            if late:
                raise
        assert not late, f"still {result!r} after {timeout_s} s"
        time.sleep(every_s)
