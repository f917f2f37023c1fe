"""A plain SCPI power meter on the array's output."""

from simulators.bench import Bench
from simulators.emulators.scpi import ScpiEmulator, ScpiError


class PowerMeterEmulator(ScpiEmulator):
    def __init__(self, bench: Bench) -> None:
        super().__init__("arrayhil,Simulated power meter,0,1")
        self._bench = bench
        self.preset()
        for verb in ("READ", "MEASure"):
            self.on(verb + "[:SCALar][:POWer][:AC]?", self._read)
        self.on("INITiate[:IMMediate]", self._initiate)
        self.on("FETCh[:SCALar][:POWer][:AC]?", self._fetch)
        self.on("UNIT:POWer", self._set_unit)
        self.on("UNIT:POWer?", lambda _: self._unit)

    def preset(self) -> None:
        self._unit = "DBM"
        self._last_dbm: float | None = None

    def _initiate(self, _: str) -> None:
        self._last_dbm = self._bench.read_dbm()

    def _fetch(self, _: str) -> str:
        if self._last_dbm is None:
            raise ScpiError(-230, "Data corrupt or stale")
        return f"{self._last_dbm if self._unit == 'DBM' else 10 ** (self._last_dbm / 10 - 3):+.8E}"

    def _read(self, parameters: str) -> str:
        self._initiate(parameters)
        return self._fetch(parameters)

    def _set_unit(self, unit: str) -> None:
        if unit.upper() not in ("DBM", "W"):
            raise ScpiError(-224, "Illegal parameter value")
        self._unit = unit.upper()
