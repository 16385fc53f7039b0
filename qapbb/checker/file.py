"""The frames of a proof file, which may hold anything."""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

MAGIC, VERSION = b"qapbb proof ", b"1\n"
_LENGTHS, _CHECKSUM = struct.Struct("<II"), struct.Struct("<I")
_TYPES = ("<i2", "<i4", "<f4", "<f8")
_LONGEST_HEADER = 2**21


class Unreadable(Exception):
    """The file is no proof at all."""


class Invalid(Exception):
    """A step of the proof does not hold."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Invalid(fault)


class Record:
    """One frame. Its arrays are unpacked when the first is asked for."""

    def __init__(self, header: bytes, payload: bytes, most_bytes: int) -> None:
        try:
            self._fields = json.loads(header)
        except (ValueError, RecursionError):
            raise Unreadable("a header is not JSON, or is nested too deeply") from None
        self._payload, self._most_bytes = payload, most_bytes
        self._arrays: dict[str, NDArray[Any]] | None = None

    def field(self, name: str, kind: type, default: Any = None) -> Any:
        value = self._fields.get(name, default) if type(self._fields) is dict else None
        if type(value) is not kind:
            raise Unreadable(f"a record's {name!r} is missing, or is no {kind.__name__}")
        return value

    def numbers(self, name: str, depth: int) -> Any:
        """Whole numbers from 0, in lists within lists to this depth, as tuples."""

        def checked(value: Any, depth: int) -> Any:
            if depth and type(value) is list:
                return tuple(checked(each, depth - 1) for each in value)
            if depth or type(value) is not int or not 0 <= value < 2**31:
                raise Unreadable(f"a record's {name!r} is malformed")
            return value

        return checked(self.field(name, list, []), depth)

    def has(self, name: str) -> bool:
        return name in self.field("arrays", dict, {})

    def array(self, name: str, *shape: int | None, kind: type = np.float64) -> NDArray[Any]:
        """None in `shape` stands for any length."""
        self._arrays = self._unpacked() if self._arrays is None else self._arrays
        found = self._arrays.get(name)
        if found is None or found.ndim != len(shape) or not np.can_cast(found.dtype, kind):
            raise Unreadable(f"a record's array {name!r} is missing, or of another kind")
        fits = all(wanted in (None, size) for wanted, size in zip(shape, found.shape, strict=True))
        require(fits, f"the array {name!r} does not fit its node")
        require(np.isfinite(found).all(), f"the array {name!r} is not finite")
        return found.astype(kind)

    def _unpacked(self) -> dict[str, NDArray[Any]]:
        arrays, left, stream, data = {}, self._most_bytes, zlib.decompressobj(), self._payload
        try:
            for name, (kind, *shape) in self.field("arrays", dict, {}).items():
                if kind not in _TYPES or not all(type(k) is int and 0 <= k < left for k in shape):
                    raise ValueError("an impossible array")
                width = int(kind[-1])
                size = width * math.prod(shape[:3])
                if (left := left - size) < 0:
                    raise Unreadable("a record is too large for this problem")
                planes = stream.decompress(data, size) if size else b""
                data = stream.unconsumed_tail if size else data
                entries = np.frombuffer(planes, np.uint8).reshape(width, size // width).T.copy()
                arrays[name] = entries.view(kind).reshape(shape)
        except (ValueError, TypeError, zlib.error):
            raise Unreadable("a record's arrays are malformed") from None
        return arrays


def records(file: BinaryIO, most_bytes: int) -> Iterator[Record]:
    """The checksums only give damage its name. No step of a proof relies on them."""
    file.seek(0)
    if file.read(len(MAGIC)) != MAGIC:
        raise Unreadable("it does not start as a proof does")
    if file.read(len(VERSION)) != VERSION:
        raise Unreadable("it is of a later version than 1")
    checksum = 0
    while lengths := file.read(_LENGTHS.size):
        sizes = _LENGTHS.unpack(lengths.ljust(_LENGTHS.size, b"\0"))
        if sizes[0] > _LONGEST_HEADER or sizes[1] > most_bytes:
            raise Unreadable(f"the record before byte {file.tell()} is too large for this problem")
        header, payload, stated = (file.read(size) for size in (*sizes, _CHECKSUM.size))
        if len(stated) < _CHECKSUM.size:
            raise Unreadable("it is cut short")
        checksum = zlib.crc32(payload, zlib.crc32(lengths + header, checksum))
        if stated != _CHECKSUM.pack(checksum):
            raise Unreadable(f"it is damaged before byte {file.tell()}")
        yield Record(header, payload, most_bytes)
