"""Noise laws: what a mechanism adds to an exact answer, in the answer's own units."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from bitleak.core.arrays import Floats
from bitleak.errors import InputError, choose

#: Evenly spread probabilities: a law's quantiles at these stand in for a large sample of it.
PROBABILITIES = (np.arange(20_000) + 0.5) / 20_000
_LARGEST = 1e100  # Squares and cubes of a parameter must stay finite.


@dataclass(frozen=True)
class Noise(ABC):
    """A law is its distribution function and its quantiles. It prints as the spec that makes it."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value != field.default and not (
                isinstance(value, Real) and 1 / _LARGEST < float(value) < _LARGEST
            ):
                hint = " For no noise, use 'none'." if value == 0 else ""
                raise InputError(
                    f"The {field.name} of {self.name} noise must be a positive, finite number, "
                    f"not {value!r}.{hint}"
                )

    def __str__(self) -> str:
        given = [getattr(self, f.name) for f in fields(self) if getattr(self, f.name) != f.default]
        return f"{self.name}:{_numbers(given)}" if given else self.name

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """The probability that the noise is at most `x`."""

    @abstractmethod
    def quantile(self, p: Floats) -> Floats:
        """The inverse of `cdf`."""

    @property
    def whole(self) -> bool:
        """Whether the noise moves in steps of one."""
        return False

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Independent draws, the same however they are cut into calls."""
        return self.quantile(np.maximum(rng.random(size), 2.0**-54))

    def smooth_cdf(self, x: ArrayLike) -> Floats:
        """`cdf` as a dithered threshold meets it: each atom is spread over a width of one."""
        x = np.asarray(x, dtype=float)
        if not self.whole:
            return self.cdf(x)
        steps = np.clip(x - self.median - 0.5, -_LARGEST, _LARGEST)
        atom, part = np.floor(steps) + self.median, steps % 1
        return np.asarray((1 - part) * self.cdf(atom + 0.5) + part * self.cdf(atom + 1.5))

    @cached_property
    def median(self) -> float:
        return float(self.quantile(np.array([0.5]))[0])

    @cached_property
    def sd(self) -> float:
        """The standard deviation; for a heavy tail, that of all but the outermost 1 in 20,000."""
        return float(self.quantile(PROBABILITIES).std())

    @cached_property
    def support(self) -> tuple[float, float]:
        """The ends of `smooth_cdf`, which may be infinite."""
        with np.errstate(divide="ignore"):
            low, high = self.quantile(np.array([0.0, 1.0]))
        return float(low) - self.whole / 2, float(high) + self.whole / 2


@dataclass(frozen=True)
class NoNoise(Noise):
    """Exact answers."""

    name = "none"

    def cdf(self, x: Floats) -> Floats:
        return (x >= 0).astype(float)

    def quantile(self, p: Floats) -> Floats:
        return np.zeros_like(p)


@dataclass(frozen=True)
class Gaussian(Noise):
    """Normal noise with standard deviation `sigma`.

    >>> print(Gaussian(3.0))
    gaussian:3
    """

    sigma: float
    name = "gaussian"

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(ndtr(x / self.sigma))

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(self.sigma * ndtri(p))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(0, self.sigma, size)

    @cached_property
    def sd(self) -> float:
        return float(self.sigma)


@dataclass(frozen=True)
class Uniform(Noise):
    """Noise spread evenly over ±`half_width`."""

    half_width: float
    name = "uniform"

    def cdf(self, x: Floats) -> Floats:
        return np.clip(0.5 + x / (2 * self.half_width), 0, 1)

    def quantile(self, p: Floats) -> Floats:
        return (2 * p - 1) * self.half_width


@dataclass(frozen=True)
class Laplace(Noise):
    """Noise with density proportional to exp(-|x| / `scale`)."""

    scale: float
    name = "laplace"

    def cdf(self, x: Floats) -> Floats:
        tail = 0.5 * np.exp(-np.abs(x) / self.scale)
        return np.where(x < 0, tail, 1 - tail)

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(np.sign(0.5 - p) * self.scale * np.log(2 * np.minimum(p, 1 - p)))


@dataclass(frozen=True)
class _Truncated(Noise):
    scale: float
    bound: float
    law: ClassVar[type[Gaussian | Laplace]]

    @cached_property
    def _cut(self) -> float:
        return float(self.law(self.scale).cdf(np.array([-self.bound]))[0])

    def cdf(self, x: Floats) -> Floats:
        return np.clip((self.law(self.scale).cdf(x) - self._cut) / (1 - 2 * self._cut), 0, 1)

    def quantile(self, p: Floats) -> Floats:
        inside = self.law(self.scale).quantile(self._cut + p * (1 - 2 * self._cut))
        return np.clip(inside, -self.bound, self.bound)


@dataclass(frozen=True)
class TruncatedGaussian(_Truncated):
    """Gaussian noise of standard deviation `scale`, drawn again until it is within ±`bound`."""

    name = "truncated-gaussian"
    law = Gaussian


@dataclass(frozen=True)
class TruncatedLaplace(_Truncated):
    """Laplace noise, drawn again until it is within ±`bound`."""

    name = "truncated-laplace"
    law = Laplace


class _Rounded(Noise):
    """A continuous law, rounded to whole numbers and clamped."""

    @property
    def whole(self) -> bool:
        return True

    @abstractmethod
    def _source(self) -> tuple[Noise, float]:
        """The continuous law, and the largest whole number that it may give."""

    def cdf(self, x: Floats) -> Floats:
        law, clamp = self._source()
        return np.where(x >= clamp, 1, np.where(x < -clamp, 0, law.cdf(np.floor(x) + 0.5)))

    def quantile(self, p: Floats) -> Floats:
        law, clamp = self._source()
        return np.asarray(np.clip(np.ceil(law.quantile(p) - 0.5), -clamp, clamp) + 0.0)


@dataclass(frozen=True)
class RoundedGaussian(_Rounded):
    """Gaussian noise rounded to whole numbers, and clamped to ±`clamp` if that is given."""

    sigma: float
    clamp: float = math.inf
    name = "rounded-gaussian"

    def _source(self) -> tuple[Noise, float]:
        return Gaussian(self.sigma), float(np.floor(self.clamp))


@dataclass(frozen=True)
class DiscreteUniform(_Rounded):
    """Every whole number within ±`half_width`, equally likely."""

    half_width: float
    name = "discrete-uniform"

    def _source(self) -> tuple[Noise, float]:
        return Uniform(math.floor(self.half_width) + 0.5), math.floor(self.half_width)


@dataclass(frozen=True)
class DiscreteLaplace(Noise):
    """Whole numbers k with probability proportional to exp(-|k| / `scale`)."""

    scale: float
    name = "discrete-laplace"

    @property
    def whole(self) -> bool:
        return True

    def cdf(self, x: Floats) -> Floats:
        k = np.floor(x)
        tail = np.exp(-np.where(k < 0, -k, k + 1) / self.scale) / (1 + math.exp(-1 / self.scale))
        return np.where(k < 0, tail, 1 - tail)

    def quantile(self, p: Floats) -> Floats:
        tail = np.minimum(p, 1 - p) * (1 + math.exp(-1 / self.scale))
        return np.asarray(np.sign(p - 0.5) * np.floor(-self.scale * np.log(tail)) + 0.0)


@dataclass(frozen=True)
class SciPyLaw(Noise):
    """Any frozen SciPy distribution. Learners and oracles wrap one by themselves."""

    law: Any
    name = "scipy"

    def __post_init__(self) -> None:
        if not math.isfinite(self.median):
            raise InputError(f"SciPy rejects the parameters of the noise {self}.")
        if self.whole:
            steps = self.quantile(PROBABILITIES[::100]) - self.median
            if not np.allclose(steps, steps.round()):
                raise InputError("A discrete noise law must move in whole steps.")

    def __str__(self) -> str:
        family = self.law.dist
        names = [*re.findall(r"\w+", family.shapes or ""), "loc", "scale"]
        given = {"loc": 0, "scale": 1} | dict(zip(names, self.law.args, strict=False))
        values = [(given | self.law.kwds)[name] for name in names[: len(names) - self.whole]]
        return f"scipy:{family.name},{_numbers(values)}"

    @property
    def whole(self) -> bool:
        return hasattr(self.law.dist, "pmf")

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self.law.cdf(x), dtype=float)

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(np.maximum(self.law.ppf(p), self.law.support()[0]), dtype=float)


LAWS: dict[str, type[Noise]] = {
    law.name: law
    for law in (
        Gaussian,
        Laplace,
        Uniform,
        TruncatedGaussian,
        TruncatedLaplace,
        RoundedGaussian,
        DiscreteLaplace,
        DiscreteUniform,
        SciPyLaw,
        NoNoise,
    )
}


def as_noise(noise: object) -> Noise:
    """Take a law, a spec such as "laplace:2", a frozen SciPy distribution, or None for no noise."""
    if isinstance(noise, Noise):
        return noise
    if noise is None:
        return NoNoise()
    if isinstance(noise, str):
        return _parse(noise)
    if hasattr(noise, "dist") and hasattr(noise, "ppf"):
        return SciPyLaw(noise)
    raise InputError(f"{noise!r} is not a noise law, a spec or a frozen SciPy distribution.")


def split_spec(spec: str) -> list[str]:
    """The name in a spec, then its parameters."""
    return [part.strip() for part in re.split("[:,]", spec.lower())]


def _parse(spec: str) -> Noise:
    name, *parameters = split_spec(spec)
    law = choose("noise", name, LAWS)
    try:
        if law is SciPyLaw:
            from scipy import stats

            return as_noise(getattr(stats, parameters[0])(*map(float, parameters[1:])))
        return law(*map(float, parameters))
    except InputError:
        raise
    except (AttributeError, IndexError, TypeError, ValueError):
        wanted = ",".join(f.name.upper() for f in fields(law) if f.default is MISSING)
        form = "scipy:NAME,SHAPES,LOC,SCALE" if law is SciPyLaw else f"{name}:{wanted}".strip(":")
        raise InputError(f"Cannot read the noise {spec!r}: write it as {form}.") from None


def _numbers(values: list[float]) -> str:
    return ",".join(repr(float(value)).removesuffix(".0") for value in values)
