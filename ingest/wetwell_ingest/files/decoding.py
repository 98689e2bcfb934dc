"""From bytes in any usual encoding, with any line end, to UTF-8 in chunks of whole lines."""

import codecs
import re
from collections.abc import Collection, Iterator
from typing import IO

from wetwell_core.errors import InputError
from wetwell_core.fleet.document import is_mostly_utf8, is_western, wide_encoding
from wetwell_core.fleet.tags import folded

MAX_LINE_BYTES = 2**20
MOST_LINES_IN_A_CELL = 20

_WESTERN = "cp1252"
_CODE_PAGES = (
    _WESTERN,
    "cp1250",
    "cp1251",
    "cp850",
    "mac_roman",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
)
_UNITS = ("m³/", "m³]", "m³)", "°c", "°f")
_SAMPLE_BYTES = 2**16


def detect_encoding(start: bytes, expected: Collection[str]) -> str:
    """`start` is a file's beginning. Of the old code pages, the one that spells most of the `expected` names wins."""
    start = start[:_SAMPLE_BYTES]
    return wide_encoding(start) or ("utf-8" if is_mostly_utf8(start) else _code_page(start, expected))


def check_encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; give one such as cp1252, cp1251 or shift_jis") from None
    return codecs.lookup(name).name


def _code_page(start: bytes, expected: Collection[str]) -> str:
    texts = {page: start.decode(page, "replace") for page in _CODE_PAGES}

    def spelled(page: str) -> int:
        plain, lower = folded(texts[page]), texts[page].lower()
        return sum(name in plain for name in expected) + sum(unit in lower for unit in _UNITS)

    best = max(_CODE_PAGES, key=spelled)
    if spelled(best) or is_western(start):
        return best
    from charset_normalizer import from_bytes

    guess = from_bytes(b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", start))).best()
    return guess.encoding if guess and not guess.encoding.startswith("utf") else _WESTERN


def line_chunks(stream: IO[bytes], encoding: str, size: int) -> Iterator[bytes]:
    """Chunks of about `size` bytes. Each ends in a line feed, except a last one whose file does not."""
    decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)("replace")
    rest = b""
    while data := stream.read(size):
        try:
            text = rest + (decoder.decode(data).encode(errors="replace") if decoder else data)
        except UnicodeError:
            raise InputError(f"it is not in the encoding {encoding}") from None
        end = _last_row_end(text)
        chunk, rest = text[:end], text[end:]
        if len(rest) > MAX_LINE_BYTES and not re.search(rb"[\r\n]", rest[-MAX_LINE_BYTES:]):
            raise InputError(f"it has a line of more than {MAX_LINE_BYTES // 2**20} MiB, which is the limit")
        if chunk:
            yield _cleaned(chunk)
    if rest:
        yield _cleaned(rest)


def _last_row_end(text: bytes) -> int:
    line_end = b"\n" if b"\n" in text else b"\r"
    last = end = text.rfind(line_end, 0, len(text) - (line_end == b"\r")) + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(MOST_LINES_IN_A_CELL):  # step back out of a quoted cell
        if quotes % 2 == 0:
            return end or last
        before = text.rfind(line_end, 0, end - 1) + 1
        quotes, end = quotes - text.count(b'"', before, end), before
    return last


def _cleaned(chunk: bytes) -> bytes:
    if not chunk.isascii():
        try:
            chunk.decode()
        except UnicodeDecodeError:  # a file's first accent can come long after its beginning
            chunk = chunk.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES).encode()
        chunk = chunk.replace(codecs.BOM_UTF8, b"")
    if b"\r" in chunk:
        chunk = chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return chunk.replace(b"\0", b" ").removesuffix(b"\x1a")


_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode(_WESTERN, "replace") for byte in range(128, 256)}
