"""The driver against a scripted server whose frames are built here, byte by byte, from Heimdall's header layout."""

import itertools
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from hil.errors import DeviceError, InputError
from hil.rig.loading import build_rig

ARRAY = {"frequency_hz": 868e6, "geometry": {"kind": "linear", "elements": 2, "spacing_m": 0.1}, "look_deg": [0, 0]}


def frame(value=0.0, *, kind=0, index=0, hz=868_000_000, gain=207, locked=1, noise=0, overdrive=0, channels=2):
    header, length = bytearray(1024), 0 if kind == 1 else 3
    words = {0: 0x2BF7B95A, 4: kind, 28: channels, 64: length, 84: index, 96: 3, 100: 32, 104: overdrive}
    for offset, word in {**words, 108: gain, 112: gain, 236: 1, 240: locked, 248: noise, 1020: 7}.items():
        header[offset : offset + 4] = word.to_bytes(4, "little")
    header[40:64] = b"".join(each.to_bytes(8, "little") for each in (hz, 2_400_000, 1_200_000))
    return header + b"".join(struct.pack("<ff", value, c + n / 4) for c in range(channels) for n in range(length))


@contextmanager
def heimdall(frames, **keys):
    """Gives the rig, and the lists of data requests and control messages."""
    requests, messages = [], []
    frames = iter(frames(messages) if callable(frames) else frames)

    class Data(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(ConnectionError, StopIteration):
                while (request := self.request.recv(100)) in (b"streaming", b"IQDownload"):
                    requests.append(request)
                    self.request.sendall(reply := next(frames))
                    if len(reply) % 8:
                        return

    class Control(socketserver.StreamRequestHandler):
        def handle(self):
            while (message := self.rfile.read(128)) and not message.startswith(b"EXIT"):
                messages.append(message)
                self.wfile.write(b"FNSD" + bytes(124))

    with (
        socketserver.TCPServer(("127.0.0.1", 0), Data) as data,
        socketserver.TCPServer(("127.0.0.1", 0), Control) as control,
    ):
        for server in (data, control):
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        ports = {"data_port": data.server_address[1], "control_port": control.server_address[1]}
        section = {"driver": "kraken", "host": "127.0.0.1", "gain_db": 20.7, "stale_frames": 0, **ports, **keys}
        try:
            yield build_rig({"array": ARRAY, "receiver": section}, "rig.toml"), requests, messages
        finally:
            data.shutdown()
            control.shutdown()


OPENING = [frame()] * 3


def test_only_antenna_frames_come_through_and_they_carry_their_flags():
    script = [
        frame(1, index=7),
        frame(2, index=8, overdrive=0b10),
        frame(-1, kind=3, index=9, noise=1),
        frame(-1, kind=0, index=10, noise=1),
        frame(kind=1),
        frame(-1, index=11, hz=433_000_000),
        frame(3, index=12, locked=0),
    ]
    with heimdall(OPENING + script) as (rig, requests, messages), rig.open():
        receiver = rig.devices["receiver"]
        blocks, tuning = [receiver.read() for _ in range(3)], receiver.tuning()
    np.testing.assert_array_equal(blocks[0].samples, [[1, 1 + 0.25j, 1 + 0.5j], [1 + 1j, 1 + 1.25j, 1 + 1.5j]])
    flags = [(each.samples[0, 0], each.gap, each.clipped, each.synchronized) for each in blocks[1:]]
    assert flags == [(2, False, (1,), True), (3, True, (), False)]
    assert (tuning.sample_rate_hz, requests[:2], messages) == (1.2e6, [b"streaming", b"IQDownload"], [])


def test_a_receiver_tuned_elsewhere_is_retuned_and_awaited():
    def frames(messages):
        while len(messages) < 3:
            yield frame(-1, hz=100_000_000, gain=0)
        yield from [frame(kind=1), frame(-1, locked=0)]
        yield from itertools.repeat(frame(5))

    with heimdall(frames) as (rig, _, messages), rig.open():
        assert rig.devices["receiver"].read().samples[0, 0] == 5
    wanted = [b"INIT", b"FREQ" + bytes.fromhex("00a1bc33"), b"GAIN" + bytes.fromhex("cf000000 cf000000")]
    assert messages == [each.ljust(128, b"\0") for each in wanted]


@pytest.mark.parametrize(
    ("frames", "error", "message"),
    [
        ([frame(channels=5)], InputError, "has 5 channels"),
        ([b"HTTP/1.1".ljust(1024)], DeviceError, "no start of a Heimdall frame"),
        ([frame()[:-5]], DeviceError, "hung up after 43 of 48"),
        (itertools.repeat(frame(locked=0)), DeviceError, "did not synchronize"),
        (itertools.repeat(frame(gain=9)), DeviceError, "gains of 0.9, 0.9 dB, not 20.7"),
    ],
)
def test_failures_name_their_cause(frames, error, message):
    with heimdall(frames, sync_timeout_s=0.02) as (rig, _, _), pytest.raises(error, match=message), rig.open():
        pass


def test_a_gain_that_heimdall_would_ignore_is_refused():
    with pytest.raises(InputError, match=r"19\.7 and 20\.7"), heimdall([], gain_db=20):
        pass


def test_an_interrupted_read_takes_the_frame_that_is_owed_before_it_hangs_up():
    class Interrupting:
        def __init__(self, link):
            self.link, self.received = link, 0

        def recv_into(self, room):
            if self.received == 100:
                self.received += 0.5
                raise KeyboardInterrupt
            self.received += (count := self.link.recv_into(room[:100]))
            return count

        def sendall(self, data):
            sent.append((data, int(self.received)))
            self.link.sendall(data)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self.link.close()

    sent = []
    with heimdall(itertools.repeat(frame())) as (rig, _, _), rig.open():
        radio = rig.devices["receiver"].bare
        radio._data = Interrupting(radio._data)
        with pytest.raises(KeyboardInterrupt):
            radio.read()
    assert sent == [(b"IQDownload", 0), (b"q", len(frame()))]


def test_a_retune_waits_for_a_calibration_to_end_and_expects_a_new_one(caplog):
    def frames(messages):
        for _ in range(10):
            assert not messages
            yield frame(hz=100_000_000, locked=0)
        while len(messages) < 2:
            yield frame(hz=100_000_000)
        yield from itertools.repeat(frame())

    with heimdall(frames) as (rig, _, _), rig.open():
        assert "not seen to calibrate" in caplog.text
