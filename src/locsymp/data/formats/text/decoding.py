"""From bytes in any encoding to UTF-8 in which every line ends with a line feed."""

import codecs
import re
from contextlib import suppress

import numpy as np
from charset_normalizer import from_bytes

from locsymp.data.formats.text.blocks import in_blocks
from locsymp.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "mac_roman"]


def to_utf8(data: bytes, encoding: str | None, source: str) -> tuple[bytes, str, list[str]]:
    """The text, the encoding that it was in, and a warning if that is a guess."""
    doubts = []
    encoding = encoding or _evident(data)
    is_guess = encoding is None
    if encoding is None:
        encoding = _guess(data)
        doubts = [
            f"{source} is not UTF-8 and was read as {encoding}. If names look wrong, set data.encoding."
        ]
    try:
        if not (encoding == "utf-8" and data.isascii()):
            text = _decode_loosely(data, encoding) if is_guess else data.decode(encoding)
            data = text.replace("\ufeff", "").encode()
    except (LookupError, UnicodeError) as error:
        raise InputError(f"Cannot read {source} as {encoding}: {error}. Set data.encoding.") from error
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 8 or b"\0" * 3 in data[:16]:
        raise InputError(
            f"{source} is in no format that can be read. Save it as CSV, xlsx, Parquet, npz, HDF5 or MATLAB."
        )
    if b"\r" in data and _has_lone_returns(data):
        data = data.replace(b"\r\r\n", b"\n") if b"\r\r\n" in data[:65536] else data
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data or b"\x1a" in data:  # padding, and the end mark of DOS
        data = data.replace(b"\0", b" ").replace(b"\x1a", b" ")
    return data, encoding, doubts


def _has_lone_returns(data: bytes) -> bool:
    octets = np.frombuffer(data, np.uint8)
    here, after = octets[:-1], octets[1:]
    return any(in_blocks(lambda block: ((here[block] == 13) & (after[block] != 10)).any(), len(here), 2**19))


def _decode_loosely(data: bytes, encoding: str) -> str:
    if encoding != "cp1252":
        return data.decode(encoding, "replace")
    # Such a file is often UTF-8 with a few bytes from another editor.
    strays = {0xDC00 + byte: bytes([byte]).decode(encoding, "replace") for byte in range(128, 256)}
    return re.sub(
        "[\udc80-\udcff]", lambda stray: strays[ord(stray[0])], data.decode("utf-8", "surrogateescape")
    )


def _evident(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    with suppress(UnicodeDecodeError):
        if data.isascii() or data.decode():
            return "utf-8"
    return None


def _guess(data: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can only misspell names."""
    sample = b" ".join(re.findall(rb"[^\n,;\t]{0,40}[\x80-\xff][^\n,;\t]{0,40}", data[:65536])[:200])
    # Western text has a sign or an accent here and there, which is too little for statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
