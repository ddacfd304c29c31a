"""How large a table may be. The largest public feed is under half of each limit."""

from epivane.data.errors import InputError

MAX_BYTES = 1_000_000_000
"""Of a file, and of its content once decompressed."""
MAX_EXPANSION = 400
"""Tables compress by a factor of 5 to 100. Content of under `SMALL_BYTES` may compress by any."""
SMALL_BYTES = 50_000_000
MAX_COLUMNS = 20_000
MAX_ROWS = 50_000_000
MAX_CELLS = 250_000_000


def check_size(name: str, size: int, packed_size: int | None = None) -> None:
    if size > MAX_BYTES:
        what = "is" if packed_size is None else "decompresses to"
        raise InputError(f"{name}: the file {what} more than the limit of {MAX_BYTES:,} bytes. Split it into parts.")
    if packed_size is not None and size > max(SMALL_BYTES, MAX_EXPANSION * packed_size):
        raise InputError(
            f"{name}: the file decompresses to more than the limit of {MAX_EXPANSION} times its size, which is unlike "
            "any table. If you trust it, decompress it first."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    for count, limit, what in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{name}: the table has {count:,} {what}, and the limit is {limit:,}. "
                "Remove what is not needed, or split it into parts."
            )
