"""Finding the user's own function that reaches a live interface, and calling it."""

from __future__ import annotations

import asyncio
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

from bitleak.errors import InputError
from bitleak.files import described
from bitleak.interfaces.description import Interface

Ask = Callable[..., Any]

_ONE_VALUE = (
    " If it always counts the same value, name that with --secret COLUMN=VALUE. If it adds up a "
    "quantity, give --bounds."
)


def name_of(oracle: str | Ask) -> str:
    if isinstance(oracle, str):
        return oracle
    named: Any = oracle if hasattr(oracle, "__qualname__") else type(oracle)
    return f"{named.__module__}:{named.__qualname__}"


class Oracle:
    """The function itself, or MODULE:FUNCTION, or FILE.py:FUNCTION. It may be `async`."""

    def __init__(
        self, oracle: str | Ask, interface: Interface, values: Sequence[object] = ()
    ) -> None:
        """`values` are what it is to call the secret's categories."""
        self._values = values or (0, 1)
        self._function = _imported(oracle) if isinstance(oracle, str) else oracle
        self._with_threshold = interface.answers == "bit"
        self._with_value = interface.any_value
        self._loop: asyncio.AbstractEventLoop | None = None
        positional, named = self._arguments("where", "threshold", "VALUE" if values else "0 or 1")
        try:
            inspect.signature(self._function).bind(*positional, **named)
        except TypeError:
            call = ", ".join([*positional, *(f"{name}={text}" for name, text in named.items())])
            flags = f"--answers {interface.answers}" + (" --counts either" if named else "")
            if values:
                flags = f"--answers {interface.answers} and a secret of categories,"
            raise InputError(
                f"With {flags} the oracle is called as ask({call}), "
                f"which {name_of(oracle)} does not accept." + (_ONE_VALUE if values else "")
            ) from None
        except ValueError:
            pass  # A compiled function may not publish its signature.

    def __call__(self, where: str, threshold: float, value: int) -> object:
        positional, named = self._arguments(where, threshold, self._values[value])
        reply = self._function(*positional, **named)
        return self._awaited(reply) if inspect.isawaitable(reply) else reply

    def close(self) -> None:
        if self._loop:
            self._loop.close()

    def _arguments(
        self, where: str, threshold: Any, value: Any
    ) -> tuple[list[Any], dict[str, Any]]:
        positional = [where, threshold] if self._with_threshold else [where]
        return positional, {"value": value} if self._with_value else {}

    def _awaited(self, reply: Awaitable[object]) -> object:
        # One loop serves all calls, since a client's connections belong to the loop that made them.
        self._loop = self._loop or asyncio.new_event_loop()
        try:
            asyncio.get_running_loop()
        except RuntimeError:
            return self._loop.run_until_complete(reply)
        with ThreadPoolExecutor(1) as thread:  # The caller's own loop, as in a notebook, is busy.
            return thread.submit(self._loop.run_until_complete, reply).result()


def _imported(spec: str) -> Ask:
    home, _, name = spec.rpartition(":")
    if not home or not name:
        raise InputError(f"Write --oracle as MODULE:FUNCTION, not {spec!r}.")
    try:
        function: Ask = getattr(_module(home), name)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load the oracle {spec}: {described(error)}") from error
    return function


def _module(home: str) -> ModuleType:
    path = Path(home if home.endswith(".py") else f"{home}.py").resolve()
    folder = str(path.parent) if home.endswith(".py") else os.getcwd()
    if folder not in sys.path:  # For what the oracle itself imports.
        sys.path.insert(0, folder)
    if not home.endswith(".py") and not path.is_file():
        return importlib.import_module(home)
    # Two files can share a name, with each other or with a module that is loaded already.
    own_name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    for name in path.stem, own_name:
        if name not in sys.modules and name not in sys.stdlib_module_names:
            return _executed(path, name)
        loaded_from = getattr(sys.modules.get(name), "__file__", None)
        if loaded_from and Path(loaded_from).resolve() == path:
            break
    return sys.modules[name]


def _executed(path: Path, name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
