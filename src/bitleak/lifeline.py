"""Worker processes that never outlive their parent."""

from __future__ import annotations

import os
import signal
import threading
from contextlib import suppress
from typing import Any


def follow_parent(lifeline: Any) -> None:
    """A worker's first step. `lifeline` is the reading end of a pipe that the parent holds."""

    def end_with_it() -> None:
        with suppress(EOFError, OSError):  # However the parent ends, its end of the pipe closes.
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    threading.Thread(target=end_with_it, daemon=True).start()
