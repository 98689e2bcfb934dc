"""JSON as devices really send it, within limits."""

import codecs
import gzip
import io
import json
import re
import zlib
from typing import Any

import msgspec

from wetwell_core.errors import InputError

MAX_MESSAGE_BYTES = 8 * 2**20  # three days of twelve values every ten seconds
MAX_MESSAGE_VALUES = 500_000
MAX_NAMES = 5_000  # different ones: each costs a search through the station's tags
LONGEST_NAME = 300
MAX_NESTING = 16

TOO_LARGE = f"the message is larger than the limit of {MAX_MESSAGE_BYTES // 2**20} MiB: send it in parts"
TOO_MANY_VALUES = f"the message holds more than the limit of {MAX_MESSAGE_VALUES:,} values: send it in parts"
TOO_MANY_NAMES = f"the message holds more than the limit of {MAX_NAMES:,} different names"
TOO_DEEP = f"the message is nested deeper than the limit of {MAX_NESTING} levels"
NOT_JSON = "the message is not valid JSON"

_decode = msgspec.json.Decoder().decode
# Skips over strings, to find the bare words that printf and Python write: nan, -inf, True, None.
_BARE_WORD = re.compile(r'"(?:[^"\\]++|\\.)*+"?|(?<![\w.])(?!(?:true|false|null)\b)([-+]?[A-Za-z]++)', re.DOTALL)


class MalformedError(InputError):
    """`reason` is the same for every message of its kind; the error's text adds the place."""

    def __init__(self, reason: str, place: str = "") -> None:
        super().__init__(f"{reason}: {place}" if place else reason)
        self.reason = reason


def decode_json(payload: bytes) -> Any:
    if len(payload) > MAX_MESSAGE_VALUES:
        check_size(payload)
        # Counted before parsing, because each `{}` of three bytes becomes an object of seventy.
        if sum(map(payload.count, (b",", b"{", b"["))) > MAX_MESSAGE_VALUES:
            raise MalformedError(TOO_MANY_VALUES)
    try:
        return _decode(payload)
    except RecursionError:
        raise MalformedError(TOO_DEEP) from None
    except (msgspec.DecodeError, UnicodeError):
        return _decode_leniently(payload)


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise MalformedError(TOO_LARGE)


def decode_text(payload: bytes) -> str:
    """Without the byte-order mark and the padding NULs that some controllers add."""
    if payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = payload.decode("utf-16", errors="replace")
    else:
        try:
            text = payload.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = payload.decode("cp1252", errors="replace")
    return text.strip("\0 \t\r\n")


def _decode_leniently(payload: bytes) -> Any:
    """One value that JSON cannot express must not cost the others."""
    text, parts, done = decode_text(payload), [], 0
    for count, match in enumerate(_BARE_WORD.finditer(text)):
        if count > 2 * MAX_MESSAGE_VALUES:
            raise MalformedError(TOO_MANY_VALUES)
        if match[1]:
            parts += [text[done : match.start()], f'"{match[1]}"']
            done = match.end()
    try:
        return json.loads("".join([*parts, text[done:]]), strict=False, parse_int=_whole_number)
    except RecursionError:
        raise MalformedError(TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise MalformedError(NOT_JSON, f"{error.msg.removesuffix(' at').lower()} in line {error.lineno}") from None


def _whole_number(digits: str) -> float:
    return int(digits) if len(digits) < 30 else float(digits)


def gunzipped(packed: bytes) -> bytes:
    """Stops unpacking as soon as the limit is passed."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            payload = file.read(MAX_MESSAGE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise MalformedError("the message is marked as gzip, but is not, or is cut short") from None
    check_size(payload)
    return payload
