"""Cutting messages from the stream, against what paho itself sends."""

import socket

from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from wetwell_ingest.mqtt.bulk import BulkClient

MESSAGES = st.tuples(
    st.text("ab/é", min_size=1), st.sampled_from([0, 5, 120, 17_000]).map(bytes), st.integers(0, 1), st.booleans()
)


@given(st.lists(MESSAGES, max_size=5), st.sampled_from([MQTTv311, MQTTv5]), st.integers(0, 200), st.integers(1, 300))
def test_messages_come_out_whole_however_the_stream_is_cut(sent, protocol, note_size, piece):
    sender, reader = (kind(CallbackAPIVersion.VERSION2, "id", protocol=protocol) for kind in (Client, BulkClient))
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("note", "x" * note_size)
    near, far = socket.socketpair()
    with near, far:
        sender._sock, reader._sock = near, far
        for topic, payload, qos, retain in sent:
            sender.publish(topic, payload, qos, retain, properties if protocol == MQTTv5 else None)
            near.sendall(b"\xd0\0")  # a ping's answer, which is paho's to read
        far.setblocking(False)
        stream, messages = far.recv(10**6) if sent else b"", []
        for start in range(0, len(stream), piece):
            near.sendall(stream[start : start + piece])
            assert reader.read_available(messages, 1) == 0
    assert [(it.topic, it.payload, int(it.packet_id > 0), it.retained) for it in messages] == sent
    assert len({message.received_us for message in messages}) == len(sent)
