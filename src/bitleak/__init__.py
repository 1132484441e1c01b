"""Audit what noisy, or merely yes/no, answers give away about the people in a table.

The names in `__all__` are the public interface. They load on first use, so that the command line
starts quickly and the numeric core pulls in no table or plot library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bitleak.commands.audit import audit as audit
    from bitleak.commands.check import check as check
    from bitleak.commands.demo import demo as demo
    from bitleak.commands.plan import plan as plan
    from bitleak.commands.release import release as release
    from bitleak.commands.replay import replay as replay
    from bitleak.commands.simulate import simulate as simulate
    from bitleak.core import theory as theory
    from bitleak.core.bayes import BayesFilter as BayesFilter
    from bitleak.core.bisection import OnlineBisection as OnlineBisection
    from bitleak.core.noise import DiscreteLaplace as DiscreteLaplace
    from bitleak.core.noise import DiscreteUniform as DiscreteUniform
    from bitleak.core.noise import Gaussian as Gaussian
    from bitleak.core.noise import Laplace as Laplace
    from bitleak.core.noise import NoNoise as NoNoise
    from bitleak.core.noise import RoundedGaussian as RoundedGaussian
    from bitleak.core.noise import TruncatedGaussian as TruncatedGaussian
    from bitleak.core.noise import TruncatedLaplace as TruncatedLaplace
    from bitleak.core.noise import Uniform as Uniform
    from bitleak.core.oracle import SimulatedOracle as SimulatedOracle
    from bitleak.core.runner import run as run
    from bitleak.core.subspace import Subspace as Subspace
    from bitleak.errors import InputError as InputError
    from bitleak.errors import Interrupted as Interrupted
    from bitleak.errors import NoiseMismatchWarning as NoiseMismatchWarning
    from bitleak.errors import OracleError as OracleError
    from bitleak.store.learners import load as load
    from bitleak.store.learners import save as save

__version__ = "0.1.0"

_COMMANDS = "audit", "check", "demo", "plan", "release", "replay", "simulate"
_HOMES = {
    **{name: f"commands.{name}" for name in _COMMANDS},
    **dict.fromkeys(("DiscreteLaplace", "DiscreteUniform", "RoundedGaussian"), "core.noise"),
    **dict.fromkeys(("Gaussian", "Laplace", "NoNoise", "Uniform"), "core.noise"),
    **dict.fromkeys(("TruncatedGaussian", "TruncatedLaplace"), "core.noise"),
    **dict.fromkeys(("InputError", "Interrupted", "NoiseMismatchWarning", "OracleError"), "errors"),
    **dict.fromkeys(("load", "save"), "store.learners"),
    "BayesFilter": "core.bayes",
    "OnlineBisection": "core.bisection",
    "SimulatedOracle": "core.oracle",
    "Subspace": "core.subspace",
    "run": "core.runner",
    "theory": "core.theory",
}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'bitleak' has no attribute {name!r}")
        module = import_module(f"bitleak.{_HOMES[name]}")
        globals()[name] = module if name == "theory" else getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
