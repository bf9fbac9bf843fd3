"""Configurations, samples and the report on a frame."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import BadInput

# Long arrays are worked through in pieces, between which Python sees a Ctrl-C.
PIECE_SAMPLES = 1 << 16


class Config:
    """Everything about a link: a flowgraph's file or built-in name, and keys as `--set` gives them.

    >>> Config("classic", {"channel.snr_db": 15, "phy.sample_rate": "2 MHz"}).sample_rate_hz
    2000000.0
    """

    def __init__(
        self,
        flowgraph: str | PathLike[str] | Mapping[str, object] | None = None,
        keys: Mapping[str, object] | None = None,
    ) -> None:
        if not isinstance(flowgraph, str | PathLike | Mapping | None):
            raise BadInput(f"a flowgraph is a name, a path or a mapping of keys, not {type(flowgraph).__name__}")
        overrides = [] if keys is None else _overrides(keys)
        if isinstance(flowgraph, Mapping):
            overrides = _overrides(flowgraph) + overrides
            flowgraph = None
        self._native = _native.Config(flowgraph).with_all(overrides)

    def with_keys(self, keys: Mapping[str, object]) -> "Config":
        """A copy with these keys changed."""
        changed = copy.copy(self)
        changed._native = self._native.with_all(_overrides(keys))
        return changed

    @property
    def sample_rate_hz(self) -> float:
        return self._native.sample_rate_hz()


def native(config: Config | None) -> _native.Config:
    """The default configuration stands in for None."""
    if not isinstance(config, Config | None):
        hint = ". A matrix becomes a channel as a trace: see channel.trace" if isinstance(config, np.ndarray) else ""
        raise BadInput(f"config must be a tonefill.Config, not {type(config).__name__}{hint}")
    return (config or Config())._native


def _overrides(keys: Mapping[str, object]) -> list[str]:
    if not isinstance(keys, Mapping):
        raise BadInput(f"keys must be a mapping of names to values, not {type(keys).__name__}")

    def text(value: object) -> str:
        if isinstance(value, list | tuple | range | np.ndarray):
            return f"[{', '.join(map(text, value))}]"
        return str(value)

    return [f"{key}={text(value)}" for key, value in keys.items()]


class Block(NamedTuple):
    """An unbroken run of samples, shaped [antenna, time], and the time of its first."""

    start_sample: int
    samples: NDArray[np.complex64]


def block(native: tuple[int, int, bytearray]) -> Block:
    start_sample, antennas, data = native
    return Block(start_sample, np.frombuffer(data, np.complex64).reshape(antennas, len(data) // 8 // antennas))


def as_array(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError as cause:
        raise BadInput(f"{name} must make an array, with every row equally long") from cause


def antennas(samples: ArrayLike) -> NDArray[np.complex64]:
    array = np.atleast_2d(as_array("samples", samples))
    if array.dtype.kind not in "cf" or array.ndim != 2 or not 1 <= len(array) <= 4:
        raise BadInput(f"samples must be complex and shaped [antenna, time], not {array.dtype} of shape {array.shape}")
    return array.astype(np.complex64, copy=False)


def pieces(samples: NDArray[np.complex64]) -> Iterator[tuple[int, list[bytes]]]:
    """Where each piece begins, and its antennas' bytes. No samples make one empty piece."""
    for start in range(0, max(samples.shape[1], 1), PIECE_SAMPLES):
        yield start, [row.tobytes() for row in samples[:, start : start + PIECE_SAMPLES]]


@dataclass(frozen=True, eq=False)
class Frame:
    """What the receiver measured on one frame, and how that frame was loaded."""

    start_sample: int
    snr_db: float
    """Signal over noise, across the whole sample rate."""
    packets_intact: int
    packets_damaged: int
    tone: NDArray[np.int32]
    """The subcarrier index of each data tone. 0 is the carrier."""
    channel: NDArray[np.complex64]
    """The estimate, [tone, rx, tx]. Its scale, common phase and delay are arbitrary."""
    sinr_db: NDArray[np.float32]
    """After detection, were power spread evenly: [tone, layer], like the three below."""
    bits: NDArray[np.uint8]
    power: NDArray[np.float32]
    """Linear. The mean over tones of the sum over layers is 1."""
    evm: NDArray[np.float32]
    """The rms distance to the nearest constellation point, over the rms point. NaN where nothing was sent."""


def frame(fields: dict[str, Any]) -> Frame:
    rx, tx, layers = fields.pop("shape")
    tone = np.frombuffer(fields["tone"], np.int32)
    fields["tone"] = tone
    fields["channel"] = np.frombuffer(fields["channel"], np.complex64).reshape(len(tone), rx, tx)
    for name in ("sinr_db", "bits", "power", "evm"):
        fields[name] = np.frombuffer(fields[name], "u1" if name == "bits" else "f4").reshape(len(tone), layers)
    return Frame(**fields)
