"""Random streams: one for each batch and each source of chance."""

import math
import zlib
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, from_bits, inline, kernel, log, polynomial, widen

Lanes: TypeAlias = NDArray[np.uint64]
"""The states of SFC64 generators that run side by side: four words each, word by word."""

_LANES = 128
_ONE_BITS = np.float64(1).view(np.uint64)
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


class _Echo:
    """The last normals of the streams that have one name, so that those are not drawn twice."""

    streams = 0
    asked: tuple[int, bytes] | None = None
    lanes: Lanes
    drawn: list[Array]


class Stream:
    """One source of chance in one batch.

    `generator` is NumPy's, for any distribution. Normals and uniforms, which every tick needs,
    come from NumPy's SFC64 recurrence run in lanes, since that vectorizes. A kernel can draw
    from `lanes` with `uniform`, and avoids the 10 µs that passing it a generator costs.
    """

    def __init__(self, seeds: np.random.SeedSequence, echo: "_Echo | None" = None) -> None:
        self._echo = echo or _Echo()
        self._echo.streams += 1
        own, lanes = seeds.spawn(2)
        self.generator = np.random.Generator(np.random.SFC64(own))
        self.lanes: Lanes = np.asarray(lanes.generate_state(4 * _LANES, np.uint64), np.uint64)

    def normals(self, count: int) -> Array:
        out = np.empty(-(-count // (2 * _LANES)) * 2 * _LANES)
        _normals(self.lanes, out)
        return out[:count]

    def shared_normals(self, count: int) -> Array:
        """`normals`, drawn once for two streams that have one name. They must not be changed."""
        echo = self._echo
        lanes = self.lanes
        if echo.streams == 1:
            return self.normals(count)
        if (asked := (count, lanes[:2].tobytes())) == echo.asked:
            normals = echo.drawn.pop()
            lanes[:] = echo.lanes
            echo.asked = None
            return normals
        echo.asked = asked
        echo.drawn = [self.normals(count)]
        echo.lanes = lanes.copy()
        return echo.drawn[0]

    def uniforms(self, count: int) -> Array:
        """Draws strictly between 0 and 1."""
        out = np.empty(-(-count // _LANES) * _LANES)
        _uniforms(self.lanes, out)
        return out[:count]


@dataclass(frozen=True)
class RandomStreams:
    """The streams of one batch. They depend on the seed, the batch and their name alone."""

    seed: int
    batch: int = 0
    _echoes: dict[str, _Echo] = field(default_factory=dict, init=False, compare=False, repr=False)

    def stream(self, source: str) -> Stream:
        key = (self.batch, zlib.crc32(source.encode()))
        return Stream(
            np.random.SeedSequence(self.seed, spawn_key=key),
            self._echoes.setdefault(source, _Echo()),
        )


@inline
def next_bits(lanes: Lanes, lane: int) -> np.uint64:
    a = lanes[lane]
    b = lanes[_LANES + lane]
    c = lanes[2 * _LANES + lane]
    counter = lanes[3 * _LANES + lane]
    bits: np.uint64 = a + b + counter
    lanes[lane] = b ^ (b >> np.uint64(11))
    lanes[_LANES + lane] = c + (c << np.uint64(3))
    lanes[2 * _LANES + lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    lanes[3 * _LANES + lane] = counter + np.uint64(1)
    return bits


@inline
def _fraction(bits: np.uint64) -> float:
    """The top 52 bits, as the middle of their cell of the unit interval."""
    between_one_and_two: float = from_bits(np.int64((bits >> np.uint64(12)) | _ONE_BITS))
    return between_one_and_two - (1.0 - 2.0**-53)


@inline
def uniform(lanes: Lanes) -> float:
    return _fraction(next_bits(lanes, 0))


@kernel
def _uniforms(lanes: Lanes, out: Array) -> None:
    for start in range(0, out.size, _LANES):
        block = out[start : start + _LANES]
        for lane in range(_LANES):
            block[lane] = _fraction(next_bits(lanes, lane))


@kernel
def _normals(lanes: Lanes, out: Array) -> None:
    """Box and Muller's transform; a spare bit mirrors the half circle."""
    widen()
    for start in range(0, out.size, 2 * _LANES):
        block = out[start : start + 2 * _LANES]
        for lane in range(_LANES):
            block[lane] = math.sqrt(-2.0 * log(_fraction(next_bits(lanes, lane))))
        for lane in range(_LANES):
            bits = next_bits(lanes, lane)
            angle = math.pi * (_fraction(bits) - 0.5)
            radius = block[lane] if bits & np.uint64(1) else -block[lane]
            block[lane] = radius * polynomial(_COSINE, angle * angle)
            block[_LANES + lane] = radius * angle * polynomial(_SINE, angle * angle)
