"""Sparkplug B payloads. The schema holds only the fields that Wetwell reads; protobuf skips the rest."""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from wetwell_ingest.decoding import MalformedError
from wetwell_ingest.values import shortest_float32

MAX_PAYLOAD_BYTES = 2**20  # a birth of some ten thousand metrics; protobuf needs fifty times a payload's size
NOT_SPARKPLUG = "the message is not a Sparkplug B payload"
REBIRTH = "Node Control/Rebirth"

_BOOLEAN, _TEMPLATE = 11, 19
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}
_GOOD_QUALITY = 192
_LONGEST_TEXT = 100

# Each field is `name number type`; a star marks a repeated one. Names and numbers are the specification's.
_SCHEMA = {
    "Payload": "timestamp 1 uint64, metrics 2 *Metric, seq 3 uint64",
    "Metric": "name 1 bytes, alias 2 uint64, timestamp 3 uint64, datatype 4 uint32, is_historical 5 bool, "
    "is_transient 6 bool, is_null 7 bool, properties 9 PropertySet, int_value 10 uint32, long_value 11 uint64, "
    "float_value 12 float, double_value 13 double, boolean_value 14 bool, string_value 15 bytes, "
    "template_value 18 Template",
    "Template": "metrics 2 *Metric, is_definition 5 bool",
    "PropertySet": "keys 1 *bytes, values 2 *PropertyValue",
    "PropertyValue": "int_value 3 uint32, long_value 4 uint64, string_value 8 bytes",
}


def _payload_class() -> Any:
    field_type = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in map(str.split, fields.split(",")):
            label = field_type.LABEL_REPEATED if kind.startswith("*") else field_type.LABEL_OPTIONAL
            field = message.field.add(name=name, number=int(number), label=label)
            if (kind := kind.lstrip("*")) in _SCHEMA:
                field.type, field.type_name = field_type.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(field_type, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


Payload = _payload_class()


def decode_payload(raw: bytes) -> Any:
    if len(raw) > MAX_PAYLOAD_BYTES:
        raise MalformedError(f"the Sparkplug payload is larger than the limit of {MAX_PAYLOAD_BYTES // 2**20} MiB")
    try:
        return Payload.FromString(raw)
    except DecodeError:
        raise MalformedError(NOT_SPARKPLUG) from None


def rebirth_request(now_ms: int) -> bytes:
    payload = Payload(timestamp=now_ms)
    payload.metrics.add(name=REBIRTH.encode(), timestamp=now_ms, datatype=_BOOLEAN, boolean_value=True)
    return bytes(payload.SerializeToString())


def text(raw: bytes) -> str:
    return raw.decode(errors="replace")


def is_template(metric: Any) -> bool:
    return bool(metric.datatype == _TEMPLATE or metric.HasField("template_value"))


def value_of(metric: Any, datatype: int) -> float | str | None:
    """None for a null, and for what is no single value, such as a data set or a file."""
    if metric.is_null:
        return None
    if metric.HasField("float_value"):
        return shortest_float32(metric.float_value)
    if metric.HasField("long_value") or metric.HasField("int_value"):
        # Encoders differ in which field holds a number, and in how far they extend its sign.
        bits = _SIGNED_BITS.get(datatype) or _UNSIGNED_BITS.get(datatype, 64)
        number: int = (metric.long_value or metric.int_value) & (2**bits - 1)
        return number - 2**bits if datatype in _SIGNED_BITS and number >= 2 ** (bits - 1) else number
    if metric.HasField("string_value"):
        return text(metric.string_value[:_LONGEST_TEXT])
    return next(
        (float(getattr(metric, name)) for name in ("double_value", "boolean_value") if metric.HasField(name)), None
    )


def property_of(metric: Any, key: bytes) -> Any:
    pairs = zip(metric.properties.keys, metric.properties.values, strict=False)
    return next((value for name, value in pairs if name == key), None)


def is_bad(metric: Any) -> bool:
    quality = property_of(metric, b"Quality")
    return quality is not None and (quality.int_value or quality.long_value) != _GOOD_QUALITY
