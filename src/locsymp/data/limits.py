"""The largest input that is read. Anything larger is refused before it is loaded."""

from locsymp.errors import InputError

MAX_BYTES = 4 * 2**30  # of a file, also once it is unpacked
MAX_COLUMNS = 10_000
MAX_DIMENSION = 1_000


def check_bytes(source: object, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds {size / 2**30:.1f} GiB, and the limit is {MAX_BYTES / 2**30:g} GiB. "
            "Save the rows and columns that you need to a smaller file."
        )


def check_columns(source: object, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{source} has {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Save it with one row for each time and one column for each variable."
        )


def check_dimension(source: object, n: int) -> None:
    if n > MAX_DIMENSION:
        raise InputError(
            f"The state in {source} has {n:,} variables, and the limit is {MAX_DIMENSION:,}. "
            "Choose fewer with data.state; time must run down the rows."
        )
