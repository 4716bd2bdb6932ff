"""Cutting text into lines and cells, with as few copies of it as possible."""

import csv
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from locsymp.data.formats.text.blocks import in_blocks
from locsymp.data.formats.text.cells import is_value
from locsymp.errors import InputError

JOINT = "\x1f"  # stands between cells once quotes have been resolved
_END = ord("\n")
_BYTES = 2**19


def split_lines(data: bytes) -> pa.Array:
    """The lines, each with its end."""
    content = pa.py_buffer(data if data.endswith(b"\n") else data + b"\n")
    octets = np.frombuffer(content, np.uint8)
    ends = in_blocks(
        lambda block: np.flatnonzero(octets[block] == _END) + (block.start + 1), len(octets), _BYTES
    )
    return _texts(np.concatenate([[0], *ends]), content)


def first_bytes(lines: pa.Array) -> np.ndarray:
    """The first byte of each line that is not indentation."""
    lines = pc.ascii_ltrim(lines, " \t")  # never empty, as each line has its end
    return np.frombuffer(_content(lines), np.uint8)[_offsets(lines)[:-1]]


def split_at(lines: pa.Array, separator: str) -> pa.Array:
    """The cells of each line, each with the separator or line end that follows it."""
    octets = np.frombuffer(_content(lines), np.uint8)

    def marks(block: slice) -> np.ndarray:
        return (octets[block] == ord(separator)) | (octets[block] == _END)

    # Counted first, so that each block can write its part of the result in place.
    before = np.cumsum([1, *in_blocks(lambda block: np.count_nonzero(marks(block)), len(octets), _BYTES)])
    offsets = np.zeros(before[-1], np.int64)

    def cut(block: slice) -> np.ndarray:
        ends, first = np.flatnonzero(marks(block)), before[block.start // _BYTES]
        np.add(ends, block.start + 1, out=offsets[first : first + len(ends)])
        return first + np.flatnonzero(octets[block].take(ends) == _END)

    edges = np.concatenate([[0], *in_blocks(cut, len(octets), _BYTES)])
    return pa.LargeListArray.from_arrays(edges, _texts(offsets, _content(lines)))


def split_at_spaces(lines: pa.Array, sample: list[str]) -> tuple[pa.Array, np.ndarray]:
    """The cells of each line, and the lines in which a missing cell would leave no trace."""
    trimmed = pc.ascii_trim_whitespace(lines)
    rows = pc.ascii_split_whitespace(trimmed)
    shifts = np.diff(_offsets(trimmed)) > 0
    # Where cells are one space apart an empty one shows, so a short row without one lacks its last.
    if sum(not re.search(r"^\s|\s\s", line.rstrip()) for line in sample) > 0.8 * len(sample):
        edges = rows.offsets.to_numpy()
        single_spaced = np.diff(_offsets(rows.values)[edges] + edges) - 1
        shifts &= np.diff(_offsets(pc.ascii_rtrim_whitespace(lines))) != single_spaced
    return rows, shifts


def has_quoted_separators(lines: pa.Array, separator: str) -> bool:
    """Whether quotes hold a separator or a line end, so that plain splitting will not do."""
    octets, offsets = np.frombuffer(lines.buffers()[2], np.uint8), _offsets(lines)

    def has_any(rows: slice) -> bool:
        block = octets[offsets[rows.start] : offsets[rows.stop]]
        quotes = block == ord('"')
        if not quotes.any():
            return False
        # Among the quotes and the marks between cells, each opening quote must be followed by a quote.
        events = quotes.take(np.flatnonzero(quotes | (block == ord(separator)) | (block == _END)))
        return not events.take(np.flatnonzero(events)[::2] + 1).all()

    return any(in_blocks(has_any, len(lines), 2**13))


def unquoted(
    lines: pa.Array, numbers: np.ndarray, separator: str, source: str
) -> tuple[pa.Array, np.ndarray]:
    """The rows with `JOINT` between their cells, and the number of the line on which each starts."""
    is_quoted = pc.match_substring(lines, '"').to_numpy(zero_copy_only=False)
    count = int(np.flatnonzero(is_quoted)[-1]) + 1  # often just the header
    texts, rest = lines[:count].to_pylist(), lines[count:]
    if separator == " ":
        texts = [line.replace("\t", " ").strip() + "\n" for line in texts]
        rest = pc.replace_substring_regex(pc.ascii_ltrim(rest, " \t"), r"[ \t]+", " ")
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    rows, starts = [], [0]
    try:
        for row in reader:
            if reader.line_num > starts[-1] + 1 and _swallows_data(row, separator):
                raise csv.Error
            rows.append(JOINT.join(row).replace("\n", " ") + "\n")
            starts.append(reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"The quotation mark on line {numbers[starts[-1]]} of {source} is not closed. Close or remove it."
        ) from error
    rest = translated(rest, bytes.maketrans(separator.encode(), JOINT.encode()))
    return pa.concat_arrays([pa.array(rows, lines.type), rest]), np.append(
        numbers[starts[:-1]], numbers[count:]
    )


def kept_whole(lines: pa.Array, pattern: str, separator: str) -> pa.Array:
    """The lines with _ for each space and separator within what matches, so that it stays one cell."""
    marked = pc.replace_substring_regex(
        pc.replace_substring(lines, JOINT, " "), pattern, f"{JOINT}\\0{JOINT}"
    )
    octets = np.frombuffer(_content(marked), np.uint8)
    is_mark = octets == ord(JOINT)
    is_inside = np.logical_xor.accumulate(is_mark) & ((octets == ord(" ")) | (octets == ord(separator)))
    content = np.where(is_inside, np.uint8(ord("_")), octets)[~is_mark]
    return _texts(_offsets(lines) - _offsets(lines)[0], pa.py_buffer(content))


def translated(texts: pa.Array, table: bytes) -> pa.Array:
    """`bytes.translate` on every text."""
    data = _content(texts).to_pybytes().translate(table)
    return _texts(_offsets(texts) - _offsets(texts)[0], pa.py_buffer(data))


def _swallows_data(row: list[str], separator: str) -> bool:
    further_lines = [line for cell in row for line in cell.split("\n")[1:]]
    return any(is_value(part) for line in further_lines for part in line.split(separator)[:-1])


def _texts(offsets: np.ndarray, content: pa.Buffer) -> pa.Array:
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), content)


def _offsets(texts: pa.Array) -> np.ndarray:
    return np.frombuffer(texts.buffers()[1], np.int64, len(texts) + 1, 8 * texts.offset)


def _content(texts: pa.Array) -> pa.Buffer:
    first, last = _offsets(texts)[[0, -1]].tolist()
    return texts.buffers()[2][first:last]
