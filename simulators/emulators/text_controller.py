"""A lab-built controller: ``SET element phase attenuation`` stages, and ``LATCH`` applies."""

from hil.quantization import Codes
from simulators.bench import Bench
from simulators.emulators.lines import LineConversation


class TextControllerEmulator:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._stage(bench.codes)

    def connect(self) -> LineConversation:
        return LineConversation(lambda line: self._execute(line).encode() + b"\r\n")

    def reset(self) -> bytes:
        self._bench.latch(self._bench.power_on_codes)
        self._stage(self._bench.codes)
        return b"READY\r\n"

    def _stage(self, codes: Codes) -> None:
        self._phase, self._attenuator = codes.phase.copy(), codes.attenuator.copy()

    def _execute(self, line: str) -> str:
        quantizer = self._bench.quantizer
        match line.upper().split():
            case ["LATCH"]:
                self._bench.latch(Codes(self._phase, self._attenuator))
            case ["SET", *fields] if len(fields) in (2, 3) and all(field.isdecimal() for field in fields):
                element, phase, attenuator = (*map(int, fields), 0)[:3]
                if not 1 <= element <= quantizer.elements:
                    return "ERR no such element"
                if phase >= quantizer.phase.states or attenuator >= quantizer.attenuator.states:
                    return "ERR code out of range"
                self._phase[element - 1], self._attenuator[element - 1] = phase, attenuator
            case _:
                return "ERR unknown command"
        return "OK"
