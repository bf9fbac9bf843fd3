"""Bytes to samples, samples through the emulator, and samples to bytes: `tonefill tx`, `channel` and `rx`."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _types
from ._types import PIECE_SAMPLES, Block, Config, Frame


def modulate(
    data: bytes | bytearray | memoryview, config: Config | None = None, *, seed: int = 1
) -> NDArray[np.complex64]:
    """The samples that `tonefill tx` writes for a file of these bytes, with the robust loading 0."""
    modulator = _native.Modulator(_types.native(config), bytes(memoryview(data)), seed)
    return np.concatenate([_types.block(frame).samples for frame in iter(modulator.next_frame, None)], axis=1)


def _receive(samples: ArrayLike, config: Config | None, frames: list[Frame] | None) -> _native.Demodulator:
    array = _types.antennas(samples)
    demodulator = _native.Demodulator(_types.native(config).with_all([f"phy.rx={len(array)}"]))
    for _, rows in _types.pieces(array):
        heard = demodulator.receive(rows)
        if frames is not None:
            frames.extend(map(_types.frame, heard))
    return demodulator


def demodulate(samples: ArrayLike, config: Config | None = None) -> bytes:
    """The bytes that the samples carry. It raises `Incomplete` unless they are whole, and match their digest."""
    return _receive(samples, config, None).finish()


def measure(samples: ArrayLike, config: Config | None = None) -> list[Frame]:
    """A report on each whole frame in the samples, whether or not its packets arrived."""
    frames: list[Frame] = []
    _receive(samples, config, frames)
    return frames


class Channel:
    """One direction of the emulated air, as the `channel` keys describe it. A seed repeats it exactly."""

    def __init__(self, config: Config | None = None, *, seed: int = 1) -> None:
        self._native = _native.Channel(_types.native(config), seed)

    def apply(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """What is received of these samples. Time goes on from the last call, and so do the echoes."""
        received = []
        for _, rows in _types.pieces(_types.antennas(samples)):
            self._native.send(0, rows)
            received.append(self.advance(len(rows[0]) // 8).samples)
        return np.concatenate(received, axis=1)

    def send(self, start_sample: int, samples: ArrayLike) -> None:
        """Queues a burst for that time, or as soon after as the bursts before it allow."""
        self._native.send(start_sample, [row.tobytes() for row in _types.antennas(samples)])

    def advance(self, count: int) -> Block:
        """What is received in the next `count` samples of air time: more or fewer, if the clocks differ."""
        counts = [min(PIECE_SAMPLES, count - done) for done in range(0, max(count, 1), PIECE_SAMPLES)]
        blocks = [_types.block(self._native.advance(piece)) for piece in counts]
        return Block(blocks[0].start_sample, np.concatenate([block.samples for block in blocks], axis=1))
