"""The tinySA and the NanoVNA: a shell that echoes each byte, and ends a command at CR."""

from collections.abc import Callable, Iterator

import numpy as np

from hil.arrays.types import Reals
from simulators.bench import Bench
from simulators.emulators.tuning import in_band, swept_dbm

_PROMPT = b"ch> "
_BUFFER = 48


class ShellEmulator:
    most_points: int

    def __init__(self, bench: Bench) -> None:
        self._bench, self._line = bench, b""
        self.paused = False
        self._commands: dict[str, Callable[[list[str]], list[str]]] = {
            "scan": self._scan,
            "pause": lambda _: self._pause(True),
            "resume": lambda _: self._pause(False),
            "version": lambda _: ["arrayhil simulator"],
        }

    def connect(self) -> "ShellEmulator":
        """A half-typed line outlasts its client, as on the device."""
        return self

    def reset(self) -> bytes:
        self._line, self.paused = b"", False
        return b"\r\nShell\r\n" + _PROMPT

    def feed(self, data: bytes) -> Iterator[bytes]:
        *whole, rest = data.split(b"\r")
        for part in whole:
            echo = self._type(part)
            name, *arguments = self._line.decode("latin-1").split() or [""]
            self._line = b""
            lines = self._commands[name](arguments) if name in self._commands else [name + "?"] * bool(name)
            yield echo + "".join(f"\r\n{line}" for line in lines).encode("latin-1") + b"\r\n" + _PROMPT
        if rest:
            yield self._type(rest)

    def _type(self, data: bytes) -> bytes:
        taken = bytes(byte for byte in data if byte >= 0x20)[: _BUFFER - 1 - len(self._line)]
        self._line += taken
        return taken

    def _pause(self, paused: bool) -> list[str]:
        self.paused = paused
        return []

    def _scan(self, arguments: list[str]) -> list[str]:
        if not 2 <= len(arguments) <= 4 or not all(word.isdecimal() for word in arguments):
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start, stop, points, mask = (*map(int, arguments), *(self.most_points, 0)[len(arguments) - 2 :])
        if not 0 < start <= stop:
            return ["frequency range is invalid"]
        if not 0 < points <= self.most_points:
            return [f"sweep points exceeds range {self.most_points}"]
        self.paused = True
        frequencies_hz = np.linspace(start, stop, points)
        columns = [[f"{each:.0f} " for each in frequencies_hz], *self._sweep(frequencies_hz)]
        chosen = [column for bit, column in enumerate(columns) if mask >> bit & 1]
        return ["".join(row) for row in zip(*chosen, strict=True)]

    def _sweep(self, frequencies_hz: Reals) -> list[list[str]]:
        """The text of each point, for each bit of the mask after the first."""
        raise NotImplementedError


class TinySaEmulator(ShellEmulator):
    most_points = 450

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._bandwidth_hz = 1e5
        self._commands["trace"] = lambda words: [] if words == ["dBm"] else ["usage: trace {dBm|dBmV|dBuV|V|W}"]
        self._commands["calc"] = lambda words: [] if words == ["off"] else ["usage: calc off|minh|maxh|aver4"]
        self._commands["rbw"] = self._set_bandwidth

    def _set_bandwidth(self, words: list[str]) -> list[str]:
        if words != ["auto"]:
            if len(words) != 1 or not words[0].replace(".", "", 1).isdecimal() or not 0.2 <= float(words[0]) <= 850:
                return ["usage: rbw 0.2..850|auto"]
            self._bandwidth_hz = 1e3 * float(words[0])
        return []

    def _sweep(self, frequencies_hz: Reals) -> list[list[str]]:
        levels = np.round(swept_dbm(self._bench, frequencies_hz, self._bandwidth_hz) * 32) / 32
        return [[f"{level:e} 0.000000000 ".replace("-1.000000e+02", "-:.000000e+01") for level in levels]]


class NanoVnaEmulator(ShellEmulator):
    """Its source is always on, at the level that gives the wanted sources their power in the bench file."""

    most_points = 101

    def __init__(self, bench: Bench, level_dbm: float) -> None:
        super().__init__(bench)
        self._level_dbm = level_dbm

    def _sweep(self, frequencies_hz: Reals) -> list[list[str]]:
        through = self._bench.read_complex() / 10 ** (self._level_dbm / 20) * in_band(self._bench, frequencies_hz)
        return [[f"{each.real:.9f} {each.imag:.9f} " for each in values] for values in (0 * through, through)]
