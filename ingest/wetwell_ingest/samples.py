"""Values that a source has already decoded, on their way to a writer."""

from typing import Any, NamedTuple

from wetwell_ingest.intake import Intake


class Sample(NamedTuple):
    sender: str  # a station id, or what stands for a sender that the fleet does not know
    time_us: int
    values: dict[str, Any]
    flags: int = 0


class Refusal(NamedTuple):
    sender: str
    reason: str
    example: object
    name: str = ""


def take_sample(intake: Intake, item: Sample | Refusal) -> None:
    if isinstance(item, Sample):
        intake.add(*item)
    else:
        intake.reject(item.sender, item.reason, item.example, name=item.name)


def size_of(items: list[Sample | Refusal]) -> int:
    """Roughly the bytes that they hold."""
    return sum(150 * len(item.values) if isinstance(item, Sample) else 1000 for item in items)
