"""MQTT topic filters: which are valid, which overlap, and which one a topic falls under."""

from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

from wetwell_core.errors import InputError

OWN_ROOT = "wetwell"
SPARKPLUG_ROOT = "spBv1.0"
_LONGEST_FILTER = 500
_MOST_LEVELS = 32

_Owner = TypeVar("_Owner")


def check_filter(text: str) -> str:
    """A filter that a fleet file may claim. It is written into the broker's access list, one a line."""
    levels = text.split("/")
    if not text.isprintable() or text != text.strip() or not 0 < len(text) <= _LONGEST_FILTER:
        raise InputError(f"a topic is 1 to {_LONGEST_FILTER} printable characters, with no space at either end")
    if len(levels) > _MOST_LEVELS:
        raise InputError(f"a topic has at most {_MOST_LEVELS} levels")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise InputError(f"in {text!r}, '+' must be a whole level and '#' the whole last level")
    if levels[0] in ("+", "#", OWN_ROOT, SPARKPLUG_ROOT) or text.startswith("$"):
        raise InputError(f"a topic may not begin with a wildcard, '$', '{OWN_ROOT}/' or '{SPARKPLUG_ROOT}/'")
    return text


def check_level(text: str) -> str:
    """One level of a topic, such as a Sparkplug group."""
    if not text.isprintable() or text != text.strip() or not 0 < len(text) <= 90 or {"/", "+", "#"} & set(text):
        raise InputError(f"{text!r} must be 1 to 90 printable characters, without '/', '+' or '#'")
    return text


class TopicTree(Generic[_Owner]):
    """Filters by level, so that a search costs the same for ten stations as for ten thousand."""

    def __init__(self) -> None:
        self._owners: list[_Owner] = []
        self._below: dict[str, TopicTree[_Owner]] = {}

    def add(self, topic_filter: str, owner: _Owner) -> None:
        node = self
        for level in topic_filter.split("/"):
            node = node._below.setdefault(level, TopicTree())
        node._owners.append(owner)

    def find(self, topic_or_filter: str) -> _Owner | None:
        """The owner of a filter that matches this topic, or has any topic in common with this filter."""
        return next(self._overlapping(topic_or_filter.split("/")), None)

    def _overlapping(self, levels: Sequence[str]) -> Iterator[_Owner]:
        if rest := self._below.get("#"):  # which matches its parent level too
            yield from rest._owners
        if not levels or levels[0] == "#":
            yield from self._owners
        if not levels:
            return
        for name in self._below if levels[0] in ("+", "#") else (levels[0], "+"):
            if node := self._below.get(name):
                yield from node._overlapping(levels if levels[0] == "#" else levels[1:])
