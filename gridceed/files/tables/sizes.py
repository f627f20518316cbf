"""Limits on a table's size, checked on its bytes before any cell is made."""

from typing import NamedTuple

from gridceed.base.errors import InputError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000
CHUNK_BYTES = 1 << 22
_LINES_BESIDE_DATA = 1000  # titles, headers and notes


class RowLimit(NamedTuple):
    most: int
    of: str

    def check(self, name: object, count: int) -> None:
        if count > self.most:
            raise InputError(f"{name} has more than the limit of {self.most:,} {self.of}.")

    def check_lines(self, name: object, lines: int) -> None:
        self.check(name, lines - _LINES_BESIDE_DATA)


def check_cells(name: object, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells.")


def check_text(name: object, data: bytes, delimiter: str, limit: RowLimit) -> None:
    """Counts the cells and the lines that hold something. All encodings in use keep the ASCII marks' bytes."""
    marks = b" \t" if delimiter == " " else delimiter.encode()[:1]
    classes = bytes(ord("\n" if byte in b"\r\n" else "," if byte in marks else "x") for byte in range(256))
    padding = bytes(byte for byte in b'\0 "' if byte not in marks)
    lines = cells = values = breaks = 0
    for at in range(0, len(data), CHUNK_BYTES):
        shape = data[at : at + CHUNK_BYTES].translate(classes, padding)
        filled = shape.translate(None, b",").count(b"x\n")
        lines += filled
        values += filled + shape.count(b"x,")
        cells = values if delimiter == " " else cells + filled + shape.count(b",")
        breaks += shape.count(b"\n")
        limit.check_lines(name, lines)
        check_cells(name, max(cells, breaks // 2))
    limit.check_lines(name, values // (lines + 1))  # a table may run across
