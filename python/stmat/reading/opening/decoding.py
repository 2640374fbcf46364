"""From stored bytes to UTF-8: compression, and every common encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from stmat._base.expansion import FLOOR, Allowance
from stmat._base.wording import option
from stmat.exceptions import BarsError
from stmat.reading.names import role_of
from stmat.reading.options import Options

_STEP = 1 << 20
_STREAMS: dict[bytes, Callable[[bytes], Any]] = {
    rb"\x1f\x8b": lambda content: gzip.GzipFile(fileobj=io.BytesIO(content)),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": lambda content: bz2.BZ2File(io.BytesIO(content)),
    rb"\xfd7zXZ": lambda content: lzma.LZMAFile(io.BytesIO(content)),  # noqa: SIM115
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda content: pa.input_stream(
        pa.py_buffer(content), "zstd"
    ),
    rb"\x04\x22\x4d\x18": lambda content: pa.input_stream(pa.py_buffer(content), "lz4"),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("gb18030", "big5", "cp932", "cp949", "cp1251", "cp1252")
_HEAD = 1 << 16


def expanded(name: str, content: bytes, allowance: Allowance) -> bytes:
    """Return the content, decompressed if it is compressed."""
    stream = next((stream for mark, stream in _STREAMS.items() if re.match(mark, content)), None)
    return content if stream is None else _drained(name, lambda: stream(content), allowance.spend)


def member(name: str, archive: zipfile.ZipFile, member: str, allowance: Allowance) -> bytes:
    # zipfile gives no more than the size that is declared.
    allowance.spend(name, archive.getinfo(member).file_size)
    return _drained(name, lambda: archive.open(member), None)


def _drained(name: str, opened: Callable[[], Any], spend: Callable[[str, int], None] | None) -> bytes:
    """Return all of a stream's bytes.

    A large stream is measured before it is held, so that refusing one takes little memory.
    """
    held = io.BytesIO()
    size = 0
    with opened() as stream:
        while piece := stream.read(_STEP):
            size += len(piece)
            if spend:
                spend(name, len(piece))
            if not spend or size <= FLOOR:
                held.write(piece)
    if held.tell() == size:
        return held.getvalue()
    held.close()
    return _drained(name, opened, None)


def to_utf8(content: bytes, name: str, options: Options) -> tuple[bytes, str | None]:
    """Return the content as UTF-8 without a byte-order mark, and the code page if one had to be guessed."""
    known = options.encoding or _marked(content)
    if known is None and b"\0" in content[:_HEAD]:
        raise BarsError(
            f"{name} is not text, nor in a known format; export it as CSV or Parquet, or "
            "pass it as a data frame."
        )
    if known is None and (content.isascii() or _decodes(content, "utf-8")):
        return content, None
    used = known or (
        "utf-8" if _is_damaged_utf8(content) else _code_page(content, options.is_heading or role_of)
    )
    try:
        return content.decode(used).lstrip("\ufeff").encode(), None if known else used
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise BarsError(
            f"{name}, line {line}: the text is not {used}; correct the line, or name the encoding, as in "
            f"{option('encoding', 'gbk')}."
        ) from None


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even = content[0:_HEAD:2]
    odd = content[1:_HEAD:2]
    for zeros, text, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.5 * len(zeros) and text.count(0) < 0.05 * len(text):
            return encoding
    return None


def _is_damaged_utf8(content: bytes) -> bool:
    text = content[: 16 * _HEAD].decode(errors="replace")
    foreign = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") < 0.2 * foreign


def _code_page(content: bytes, is_heading: Callable[[str], object]) -> str:
    """Return the code page in which the header makes sense, or else the one that the bytes look like."""
    best = max(_CODE_PAGES, key=lambda page: _known_words(content[:4096], page, is_heading))
    if _known_words(content[:4096], best, is_heading):
        return best
    first = re.search(rb"[\x80-\xff]", content)
    start = first.start() if first else 0
    words = re.findall(rb"[\x80-\xff]{3,}", content[start : start + _HEAD])
    if words and all(re.fullmatch(rb"[\xc0-\xff\xa8\xb8]+", word) for word in words):
        return "cp1251"
    pages = ("gb2312", "cp932", "gb18030", "cp1252") if words else ("cp1252",)
    return next((page for page in pages if _decodes(content, page)), "latin-1")


def _known_words(head: bytes, encoding: str, is_heading: Callable[[str], object]) -> int:
    words = re.split(r"[,;|\t\r\n]", head.decode(encoding, errors="replace"))
    return sum(bool(is_heading(word)) for word in words if not re.search("[A-Za-z]", word))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
