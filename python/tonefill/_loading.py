"""Bit and power loading: the library's algorithms, and one's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import BadInput
from ._types import as_array


def _bits(values: ArrayLike) -> NDArray[np.uint8]:
    array = as_array("bits", values)
    if array.dtype.kind not in "iuf" or not np.all((array >= 0) & (array <= 16) & (array == np.round(array))):
        raise BadInput("bits must be whole numbers from 0 to 16")
    return array.astype(np.uint8)


def _reals(name: str, values: ArrayLike) -> NDArray[np.float64]:
    array = as_array(name, values)
    if array.dtype.kind not in "iuf":
        raise BadInput(f"{name} must be real and linear, not {array.dtype}")
    return array.astype(np.float64)


class Table:
    """The bits that a subchannel may carry, rising from 0, and the linear SNR that each needs."""

    def __init__(self, bits: ArrayLike, snr: ArrayLike) -> None:
        self.bits = _bits(bits).ravel()
        self.snr = _reals("SNRs", snr).ravel()

    @staticmethod
    def qam(bits: ArrayLike = (0, 2, 4, 6), ber: float = 1e-3) -> "Table":
        """Uncoded Gray QAM at this bit error ratio."""
        return Table(bits, _native.qam_snrs(_bits(bits).ravel().tolist(), ber))

    def __repr__(self) -> str:
        return f"Table({self.bits.tolist()}, {self.snr.tolist()})"


class Allocation(NamedTuple):
    """The bits and the linear power of each subchannel, in the shape of the gains."""

    bits: NDArray[np.uint8]
    power: NDArray[np.float64]


def _allocation(native: tuple[bytearray, bytearray], shape: tuple[int, ...]) -> Allocation:
    return Allocation(np.frombuffer(native[0], np.uint8).reshape(shape), np.frombuffer(native[1]).reshape(shape))


def most_bits(algorithm: str, gains: ArrayLike, table: Table, power: float) -> Allocation:
    """Loads as many bits as `power` allows. A gain is the linear SNR that one unit of power gives.

    >>> most_bits("greedy", [10, 2, 0.1], Table([0, 2, 4], [0, 10, 50]), 12).bits.tolist()
    [4, 2, 0]
    """
    array = _reals("gains", gains)
    sizes = (table.bits.tolist(), table.snr.tolist())
    return _allocation(_native.most_bits(algorithm, array.tobytes(), sizes, power), array.shape)


def least_power(algorithm: str, gains: ArrayLike, table: Table, bits: int) -> Allocation:
    """Shares out exactly `bits`, each subchannel with the least power that carries its share.

    >>> least_power("ubaa", [40, 9, 0.5, 7], Table.qam(), 8).bits.tolist()
    [4, 2, 0, 2]
    """
    if bits < 0:
        raise BadInput(f"a rate is 0 bits or more, not {bits}")
    array = _reals("gains", gains)
    sizes = (table.bits.tolist(), table.snr.tolist())
    return _allocation(_native.least_power(algorithm, array.tobytes(), sizes, bits), array.shape)


@dataclass(frozen=True, eq=False)
class LoadingProblem:
    """What a link asks of a loading function. A gain g carries `table.bits[i]` with the power `table.snr[i] / g`."""

    gains: NDArray[np.float64]
    """The linear SINR that one unit of power gives, less the link's margin: [tone, layer]."""
    table: Table
    """The constellations on offer, at the code rate being tried."""
    power_budget: float


LoadingFunction: TypeAlias = Callable[[LoadingProblem], tuple[ArrayLike, ArrayLike]]
"""Gives the bits and the power of each gain. The link asks for each code rate and scheme, and keeps the best."""


def for_native(
    function: LoadingFunction,
) -> Callable[[bytearray, int, tuple[bytearray, bytearray], float], tuple[bytes, bytes]]:
    if not callable(function):
        raise BadInput(f"a loading algorithm must be a function; for {function!r}, set the key loading.algorithm")

    def call(gains: bytearray, layers: int, table: tuple[bytearray, bytearray], budget: float) -> tuple[bytes, bytes]:
        array = np.frombuffer(gains).reshape(-1, layers)
        answer = function(LoadingProblem(array, Table(np.frombuffer(table[0], "u1"), np.frombuffer(table[1])), budget))
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise BadInput(f"the loading algorithm must return (bits, power), not {type(answer).__name__}")
        bits, power = _bits(answer[0]), _reals("powers", answer[1])
        for part in (bits, power):
            if part.shape not in (array.shape, (array.size,)):
                raise BadInput(f"the loading algorithm gave the shape {part.shape} for gains of {array.shape}")
        return bits.tobytes(), power.tobytes()

    return call
