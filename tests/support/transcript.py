"""A link that follows a script, and fails on any byte that is not in it or any line left unused."""

from contextlib import contextmanager

from drivers.transports.link import Link


class ScriptedLink(Link):
    def __init__(self, script):
        super().__init__(f"script-{id(self)}", timeout_s=0.02, baud=115200)
        self.script, self.waiting = list(script), b""

    def _connect(self):
        pass

    def _disconnect(self):
        pass

    def _write(self, data):
        assert self.script, f"{data!r} was sent after the script's end"
        expected, reply = self.script.pop(0)
        assert data == expected
        self.waiting += reply

    def _read(self, timeout_s):
        received, self.waiting = self.waiting, b""
        return received


@contextmanager
def expect(*script):
    """Each step is (bytes sent, bytes answered)."""
    link = ScriptedLink(script)
    try:
        yield link
    finally:
        link.close()
    assert not link.script, f"never sent: {link.script}"
