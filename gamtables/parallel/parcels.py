"""What travels between a process and its workers: pickles whose arrays are kept apart, and so are not copied."""

import io
import pickle
import sys
from collections.abc import Sequence
from types import FunctionType
from typing import IO, Any, NamedTuple

import cloudpickle

# A user's own code may rest on the state of the user's process, so it never leaves that process.
_PORTABLE = sys.stdlib_module_names | {
    *("gamtables", "cloudpickle", "dateutil", "lifelines", "lightgbm", "matplotlib", "numpy", "pandas", "PIL"),
    *("pyarrow", "pydantic", "pydantic_core", "pygam", "pytz", "scipy", "statsmodels"),
}


class Parcel(NamedTuple):
    """A pickle, and the buffers of its arrays."""

    pickled: Any
    buffers: list[Any]

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(len(part) for part in (self.pickled, *self.buffers))


def packed(content: object, known: Sequence[object] = ()) -> Parcel:
    """Objects that are ``known`` to the receiver travel as their ranks alone."""
    stream = io.BytesIO()
    buffers: list[pickle.PickleBuffer] = []
    pickler = _Pickler(stream, protocol=5, buffer_callback=buffers.append)
    pickler.ranks = {id(item): rank for rank, item in enumerate(known)}
    pickler.dump(content)
    return Parcel(stream.getvalue(), [buffer.raw() for buffer in buffers])


def unpacked(parcel: Parcel, known: Sequence[object] = ()) -> Any:
    unpickler = _Unpickler(io.BytesIO(parcel.pickled), buffers=parcel.buffers)
    unpickler.known = known
    return unpickler.load()


def send(parcel: Parcel, pipe: IO[bytes]) -> None:
    parts = [parcel.pickled, *parcel.buffers]
    pipe.write(len(parts).to_bytes(8))
    for part in parts:
        pipe.write(len(part).to_bytes(8))
        pipe.write(part)
    pipe.flush()


def receive(pipe: Any) -> Parcel:
    """Raises EOFError if the other process has ended."""

    def read(size: int) -> bytearray:
        content = bytearray(size)
        if pipe.readinto(content) < size:
            raise EOFError
        return content

    count = int.from_bytes(read(8))
    pickled, *buffers = [read(int.from_bytes(read(8))) for _ in range(count)]
    return Parcel(pickled, buffers)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    ranks: dict[int, int]

    def persistent_id(self, item: object) -> int | None:
        return self.ranks.get(id(item))

    def reducer_override(self, item: Any) -> Any:
        if type(item).__module__ == "numpy.dtypes" and item.isbuiltin == 1:
            # Its own pickle would give a copy of the type, on which some of numpy is twenty times slower.
            return sys.modules["numpy"].dtype, (item.char,)
        if isinstance(item, type | FunctionType) and (item.__module__ or "").partition(".")[0] not in _PORTABLE:
            raise pickle.PicklingError(item)
        return super().reducer_override(item)


class _Unpickler(pickle.Unpickler):
    known: Sequence[object]

    def persistent_load(self, rank: int) -> object:
        return self.known[rank]
