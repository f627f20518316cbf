"""The variables of a binary .mat file of versions 5 to 7, as the values that a script would leave.

After its header, the file is a sequence of elements, each a type, a size and bytes. An array is an element that holds
further elements: its flags, its shape, its name and its contents.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridceed.base.errors import InputError
from gridceed.files.matlab.arrays import Value
from gridceed.files.tables.sizes import MAX_UNPACKED_BYTES

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
# The types of elements, and the classes of arrays.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ARRAY, _COMPRESSED, _UTF16 = 14, 15, 17
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC_CLASSES = range(6, 16)
_IS_COMPLEX = 0x800
_OTHER = "another kind of array"  # such as a sparse or a complex matrix, or an object


class _Element(NamedTuple):
    type: int
    data: memoryview


def read_mat(name: str, data: bytes) -> dict[str, Value]:
    """What is no matrix of real numbers, text, cell array or struct becomes a text that says so."""
    byte_order = _BYTE_ORDERS.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if byte_order is None or data.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{name} is not a .mat file of MATLAB's versions 5 to 7. Load it in MATLAB or Octave, and write it out "
            "with save('case.mat', 'mpc', '-v7')."
        )
    reader = _Reader(name, byte_order)
    try:
        variables = dict(reader.array(element) for element in reader.elements(memoryview(data)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (ValueError, LookupError, RecursionError, struct.error, zlib.error):
        raise InputError(f"{name} is a damaged .mat file. Save it again.") from None
    return {key: value for key, value in variables.items() if key}


class _Reader:
    def __init__(self, name: str, byte_order: str) -> None:
        self.name, self.byte_order = name, byte_order
        self.bytes_left = MAX_UNPACKED_BYTES

    def elements(self, data: memoryview) -> Iterator[_Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.byte_order}II", data, at)
            is_small = kind >> 16 > 0  # then the size shares a word with the type, and the next word is the data
            kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if is_small else (kind, size, at + 8)
            if start + size > len(data):
                raise ValueError("an element is cut short")
            if kind == _COMPRESSED:
                yield from self.elements(self.unpacked(data[start : start + size]))
                at = start + size
            else:
                yield _Element(kind, data[start : start + size])
                at += 8 * math.ceil((start + size - at) / 8)

    def unpacked(self, packed: memoryview) -> memoryview:
        data = zlib.decompressobj().decompress(packed, self.bytes_left + 1)
        self.spend(len(data))
        return memoryview(data)

    def spend(self, count: int) -> None:
        self.bytes_left -= count
        if self.bytes_left < 0:
            raise InputError(f"{self.name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")

    def numbers(self, element: _Element) -> np.ndarray:
        return np.frombuffer(element.data, self.byte_order + _NUMBER_TYPES[element.type])

    def array(self, element: _Element) -> tuple[str, Value]:
        """Its name and its value."""
        if element.type != _ARRAY:
            raise ValueError("an array is expected")
        if not element.data:
            return "", np.zeros((0, 0))
        first, dimensions, name, *contents = self.elements(element.data)
        (flags,) = struct.unpack_from(f"{self.byte_order}I", first.data)
        return _name(name.data), self.value(flags & 0xFF, bool(flags & _IS_COMPLEX), dimensions, contents)

    def value(self, array_class: int, is_complex: bool, dimensions: _Element, contents: list[_Element]) -> Value:
        if array_class == _CELL:
            return [self.array(cell)[1] for cell in contents]
        if is_complex or array_class not in (_STRUCT, _CHAR, *_NUMERIC_CLASSES):
            return _OTHER
        shape = [int(length) for length in self.numbers(dimensions).astype(np.int64)]
        if array_class == _STRUCT and math.prod(shape) == 1:
            return self.fields(*contents)
        if array_class == _STRUCT or len(shape) != 2:
            return _OTHER
        if array_class == _CHAR:
            return self.text(contents[0], rows=shape[0]) if contents else ""
        stored = self.numbers(contents[0])
        self.spend(8 * stored.size - stored.nbytes)  # whole numbers are stored in fewer bytes
        return stored.astype(float).reshape(shape, order="F")

    def fields(self, *contents: _Element) -> Value:
        name_length, names, *values = contents
        (width,) = struct.unpack_from(f"{self.byte_order}I", name_length.data)
        keys = [_name(names.data[at : at + width]) for at in range(0, len(names.data), width or 1)]
        return {key: self.array(value)[1] for key, value in zip(keys, values, strict=True)}

    def text(self, element: _Element, rows: int) -> Value:
        """Several rows are a list. Their characters are stored down the columns."""
        is_wide = element.type == _UTF16 or _NUMBER_TYPES.get(element.type) == "u2"
        wide = "utf-16-le" if self.byte_order == "<" else "utf-16-be"
        characters = bytes(element.data).decode(wide if is_wide else "utf-8", errors="replace")
        if rows <= 1 or not characters:
            return characters
        return [characters[row::rows].strip() for row in range(min(rows, len(characters)))]


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("ascii", errors="replace")
