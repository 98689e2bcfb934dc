"""From what a source calls a value to a number in its signal's unit, with a quality."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wetwell_core.errors import InputError
from wetwell_core.fleet.tags import Binding, folded
from wetwell_core.readings import Qualities, Values, judge
from wetwell_core.units import parse_number

# All as `folded` gives them. "ok" and "normal" are absent: they are true of `mains_ok` and false of `fault`.
_TRUE = """
    true t on yes y run running started start active alarm fault tripped
    wahr ein an ja läuft vrai marche oui aan på sann päällä tosi verdadero marcha sí
"""
_FALSE = """
    false f off no n stop stopped idle inactive
    falsch aus nein steht faux arrêt non uit nee av nei nej usann falsk pois epätosi falso paro
"""
_MISSING = r"- -- --- – — ? * null none nil na n/a #n/a n.a. k.a. missing \n"
TRUE_WORDS = frozenset(_TRUE.split())
FALSE_WORDS = frozenset(_FALSE.split())
MISSING_MARKS = frozenset(("", "no data", *_MISSING.split()))

# No plant value comes near this; what does is a controller's mark for "invalid", such as 3.4e38.
LARGEST_VALUE = 1e15
_LONGEST_NUMBER = 64
# Enough for any sensor, and few enough that 240 cm is exactly 2.4 m.
_DECIMALS = 9


def read_word(text: str) -> float | None:
    """1 or 0 for a word that means true or false, None for a mark for missing, and NaN for any other."""
    word = folded(text)
    if word in MISSING_MARKS:
        return None
    return 1.0 if word in TRUE_WORDS else 0.0 if word in FALSE_WORDS else math.nan


def read_value(given: object) -> float | None:
    """One value of a message. None means that there is no reading; NaN, that it is not a number."""
    if given is None:
        return None
    if isinstance(given, int | float):
        return float(given) if abs(given) < 1e300 else math.nan
    if not isinstance(given, str) or len(given) > _LONGEST_NUMBER:
        return math.nan
    text = given.rstrip("\0")
    try:
        return parse_number(text)
    except InputError:
        return read_word(text)


def scaled_and_judged(
    raw: Values, scale: Values | float, offset: Values | float, lowest: Values | float, highest: Values | float
) -> tuple[Values, Qualities]:
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.where((scale == 1) & (offset == 0), raw, np.round(raw * scale + offset, _DECIMALS))
    values[~np.isfinite(values)] = np.nan
    return values, judge(values, np.maximum(lowest, -LARGEST_VALUE), np.minimum(highest, LARGEST_VALUE))


def converted(binding: Binding, raw: ArrayLike, flags: ArrayLike = 0) -> tuple[Values, Qualities]:
    """One tag's raw values in the signal's unit, and their quality with the source's own `flags` added."""
    signal = binding.signal
    values, quality = scaled_and_judged(
        np.asarray(raw, dtype=np.float64), binding.scale, binding.offset, signal.lowest, signal.highest
    )
    return values, quality | np.asarray(flags, dtype=np.int16)


def shortest_float32(value: float) -> float:
    """The number that a controller's single-precision value stands for: 2.4, and not 2.4000000953674316."""
    return float(str(np.float32(value)))
