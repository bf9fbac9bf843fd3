"""The closed loop: a whole link through the emulator, or one station."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from numpy.typing import ArrayLike

from . import _native, _types
from ._loading import LoadingFunction, for_native
from ._types import Block, Config, Frame


class Summary(NamedTuple):
    """The figures of a whole run, as the program's JSON names them. Bits per sample are bit/s/Hz."""

    bytes_delivered: int
    goodput_bits_per_sample: float
    capacity_bits_per_sample: float
    packets_sent: int
    packets_lost: int


class Link(Iterator[Frame]):
    """What `tonefill run --fast` does for so many `seconds` of air time. It iterates over the frames received.

    A `loading` function chooses the bits and power in place of the flowgraph's algorithm.
    """

    def __init__(
        self, config: Config | None = None, *, seconds: float, seed: int = 1, loading: LoadingFunction | None = None
    ) -> None:
        algorithm = None if loading is None else for_native(loading)
        self._native = _native.Link(_types.native(config), seed, seconds, algorithm)
        self._frames: deque[Frame] = deque()
        self._summary: Summary | None = None

    def __next__(self) -> Frame:
        while not self._frames:
            frames = None if self._summary else self._native.advance(True)
            if frames is None:
                raise StopIteration
            self._frames.extend(map(_types.frame, frames))
        return self._frames.popleft()

    def finish(self) -> Summary:
        """Runs for the rest of the air time, and sums the whole run up."""
        if self._summary is None:
            while self._native.advance(False) is not None:
                pass
            self._summary = Summary(*self._native.finish())
            self._frames.clear()
        return self._summary


class Station:
    """One end of a link, for a radio or a channel of one's own. It needs `link.role` a or b.

    Its time is that of the samples that it receives. After each block, send every burst that `transmit` gives.
    A `loading` function chooses how the far end sends to this one.
    """

    def __init__(self, config: Config, *, seed: int, loading: LoadingFunction | None = None) -> None:
        self._native = _native.Station(_types.native(config), seed, None if loading is None else for_native(loading))

    def write(self, data: bytes | bytearray | memoryview, *, end: bool = False) -> None:
        """Queues all the bytes to send. `end` says that they are the last, so that the far end can check the whole."""
        self._native.write(bytes(memoryview(data)), end)

    def try_write(self, data: bytes | bytearray | memoryview) -> int:
        """Queues as many of the bytes as there is room for, and returns their number. With 4 MiB waiting, it is 0."""
        return self._native.try_write(bytes(memoryview(data)))

    def read(self) -> bytes:
        """Takes the bytes that have arrived, in order."""
        return self._native.read()

    @property
    def is_acknowledged(self) -> bool:
        """Whether our stream has ended, and the far end has all of it."""
        return self._native.progress()[0]

    @property
    def is_complete(self) -> bool:
        """Whether the far end's stream has ended, and all of it has arrived with the right digest."""
        return self._native.progress()[1]

    def receive(self, start_sample: int, samples: ArrayLike) -> list[Frame]:
        """Takes the next samples, and reports on each frame that they complete. Time may jump forward."""
        pieces = _types.pieces(_types.antennas(samples))
        return [_types.frame(it) for start, rows in pieces for it in self._native.receive(start_sample + start, rows)]

    def transmit(self) -> list[Block]:
        """The bursts that it is time to send."""
        return [_types.block(burst) for burst in iter(self._native.transmit, None)]
