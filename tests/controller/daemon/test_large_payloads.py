"""Payloads at the limit, and far beyond it."""

import contextlib
import subprocess
import sys
import tracemalloc

import pytest

from benchmarks.programs import free_port, wait_for
from controller.engine.encodings import read_payload
from firmware_sim.wire import WireError
from tests.controller.daemon import websocket_bridge
from tests.controller.daemon.bare_transport import running
from tests.controller.daemon.test_broker_faults import EVENTS, transport_to


@pytest.mark.parametrize("scheme", ["mqtt", "ws"])
def test_a_huge_payload_is_refused_without_being_held(start_mosquitto, scheme):
    broker, port, huge = start_mosquitto("max_packet_size 200000000"), free_port(), bytes(100_000_000)
    transport, sink = transport_to(broker.url if scheme == "mqtt" else f"ws://127.0.0.1:{port}")
    with contextlib.ExitStack() as stack:
        command = [sys.executable, websocket_bridge.__file__, str(port), str(broker.port)]
        stack.callback(stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
        stack.enter_context(running(transport))
        wait_for(lambda: transport.connected)
        tracemalloc.start()
        stack.callback(tracemalloc.stop)
        for payload in (huge, b"x" * 1_000_000, b"next"):
            broker.publish(EVENTS, payload)
        wait_for(lambda: len(sink.messages) == 3)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    assert [message.payload for message in sink.messages[1:]] == [b"x" * 1_000_000, b"next"]
    with pytest.raises(WireError, match="over the limit"):
        read_payload(*sink.messages[0][:2])


def test_the_shipped_broker_takes_a_report_of_the_largest_size_and_no_more(mosquitto):
    transport, sink = transport_to(mosquitto.url)
    with running(transport):
        wait_for(lambda: transport.connected)
        for size in (2 << 20, 1 << 20):
            with contextlib.suppress(subprocess.CalledProcessError):
                mosquitto.publish(EVENTS, bytes(size))
        assert [len(message.payload) for message in wait_for(lambda: sink.messages)] == [1 << 20]
