"""Holding Ctrl-C back until the adversary's state is whole."""

from __future__ import annotations

import signal
import threading


class CtrlC:
    """While this is entered, a first press only sets `pressed`. A second is raised as usual."""

    pressed = False

    def __enter__(self) -> CtrlC:
        usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._held = usual and threading.current_thread() is threading.main_thread()
        if self._held:
            signal.signal(signal.SIGINT, self._press)
        return self

    def __exit__(self, *_: object) -> None:
        if self._held:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _press(self, *_: object) -> None:
        if self.pressed:
            raise KeyboardInterrupt
        self.pressed = True
