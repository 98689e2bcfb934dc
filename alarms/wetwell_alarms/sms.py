"""Text that fits one SMS segment. Several segments cost more, and may arrive in part or out of order."""

import unicodedata

GSM_SEGMENT = 160
UNICODE_SEGMENT = 70

# GSM 03.38: the default alphabet, and the extension table whose characters count twice.
_BASIC = frozenset(
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_EXTENDED = frozenset("^{}\\[~]|€")
_GSM = _BASIC | _EXTENDED
# What Unicode does not decompose by itself.
_STAND_INS = str.maketrans(
    dict(zip("–—−‘’`“”„·×łŁđĐðı", "---'''\"\"\".xlLdDdi", strict=True)) | {"°": "", "œ": "oe", "þ": "th", "µ": "u"}
)


def is_gsm(text: str) -> bool:
    return _GSM.issuperset(text)


def plain(text: str) -> str:
    """On one line, with `m³` as `m3` and `ó` as `o`. Letters that have no such stand-in stay as they are."""
    return "".join(map(_stand_in, " ".join(unicodedata.normalize("NFC", text).translate(_STAND_INS).split())))


def fits(text: str, reserve: int = 0) -> bool:
    """Whether it is one segment, with room for `reserve` plain characters more."""
    if is_gsm(text):
        return len(text) + sum(character in _EXTENDED for character in text) + reserve <= GSM_SEGMENT
    return len(text.encode("utf-16-le", "surrogatepass")) // 2 + reserve <= UNICODE_SEGMENT


def fitted(text: str, reserve: int = 0) -> str:
    """Plain, and cut short if need be."""
    text = plain(text)[: GSM_SEGMENT + 1]
    if fits(text, reserve):
        return text
    while not fits(f"{text}..", reserve):
        text = text[:-1]
    return f"{text}.."


def _stand_in(character: str) -> str:
    if character in _GSM:
        return character
    bare = "".join(part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part))
    return bare if is_gsm(bare) else character
