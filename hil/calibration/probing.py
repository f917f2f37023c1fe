"""The settings that a calibration or a check reads, and the nominal tables that it plans them with."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from hil.acquisition import Finding, Measurer, Reading, ReadingsError, Resting, left_latched
from hil.acquisition.measurer import planned_checks
from hil.acquisition.monitor import Monitor
from hil.arrays.types import Complexes, Integers
from hil.devices import Rig
from hil.errors import BadReplyError, DeviceError, InputError
from hil.quantization import Codes

Progress = Callable[[int], None]
"""Called after each reading with the number that the run plans to take."""
_LAST_CHECK = 2
"""Readings kept back for the reference at the end, and for a setting that differs from it."""


class TooFewReadingsError(DeviceError):
    """Readings that failed, or went on finding a fault, have left too few for a method."""


class Prober:
    """A rig's controller and meter under one budget. It knows the nominal tables only."""

    def __init__(
        self, rig: Rig, budget: int, settle_s: float = 0.0, on_reading: Progress | None = None, *, vector: bool = False
    ) -> None:
        if not isinstance(budget, int | np.integer) or budget < 1:
            raise InputError(f"readings must be a whole number from 1 up, but is {budget!r}.")
        self._rig = rig
        self.history: list[tuple[Codes, float]] = []
        """Each reading's setting and its level in dB, with the bench's slow drift taken out."""

        def listener(reading: Reading) -> None:
            self.history.append((reading.codes, reading.power_dbm - self.monitor.drift_db()))
            if on_reading:
                on_reading(budget)

        self.measurer = Measurer(
            rig.controller, rig.meter, budget, settle_s=settle_s, on_reading=listener, vector=vector
        )
        self.monitor: Monitor = self.measurer.monitor
        self.nominal = rig.controller.quantizer
        self.elements = self.nominal.elements
        self.rows = np.arange(self.elements)
        self.phases = self.nominal.phase.for_elements(self.elements)
        self.levels = self.nominal.attenuator.for_elements(self.elements)
        self.full_gain: Integers = np.abs(self.levels).argmax(axis=1)
        """The attenuator codes that pass most."""
        self.states: Complexes = self.phases * self.levels[self.rows, self.full_gain][:, None]
        """The nominal excitation for each phase code at full gain, shape (elements, codes)."""
        self.resting = Resting(rig.quiescent_codes(), "quiescent")
        """The setting to leave in the hardware."""
        self.durations_s: list[float] = []
        self._unread = 0
        self._watching = False

    @property
    def remaining(self) -> int:
        """Readings that a method may still plan on."""
        return self.measurer.spare

    @contextmanager
    def watching(self, fewest: int, keep_back: int = 0) -> Iterator[None]:
        """Read a reference at intervals in this block and at its end, as far as that leaves ``fewest`` readings.

        A fault of the readings may end the block early. It is then in ``monitor``.
        """
        measurer = self.measurer
        room = max(measurer.remaining - keep_back - fewest, 0)
        last = min(room, _LAST_CHECK)
        checks = min(planned_checks(measurer.remaining - keep_back - last), room - last)
        with measurer.keeping_back(keep_back):
            with measurer.keeping_back(last, checks):
                self._watching = checks > 0
                try:
                    yield
                except (ReadingsError, TooFewReadingsError):
                    # Finding a fault may have left too few readings for the method. The fault is then what matters.
                    if not self.monitor.fault:
                        raise
                finally:
                    self._watching = False
            until = measurer.readings + last
            while self.monitor.time and not self._device_fault and measurer.readings < until and measurer.spare > 0:
                measurer.check(thorough=True)
        self.monitor.conclude()

    @property
    def has_quadrature(self) -> bool:
        """Whether the phase states leave the real line. If not, a response and its conjugate read the same."""
        turned = self.phases * self.phases[:, :1].conj()
        return bool((np.abs(np.sin(np.angle(turned))).max(axis=1) > 0.3).all())

    def at_full_gain(self, phase_codes: Integers) -> Codes:
        return Codes(phase_codes, self.full_gain)

    def nearest_phase(self, wanted: Complexes) -> Integers:
        """The phase codes whose states at full gain point most nearly as ``wanted`` does."""
        return np.asarray(np.abs(np.angle(self.states * wanted.conj()[:, None])).argmin(axis=1))

    def power_dbm(self, codes: Codes) -> float:
        """A reading, with the bench's slow drift taken out."""
        with self._step():
            return self.measurer.measure(codes, "probe") - self.monitor.drift_db()

    def probe_dbm(self, codes: Codes) -> float | None:
        """As ``power_dbm``, but None at a setting that the meter cannot read, as in a null below its range."""
        try:
            power_dbm = self.power_dbm(codes)
        except DeviceError as error:
            self._unread += 1
            if not isinstance(error.__cause__, BadReplyError) or self._unread > 2:
                raise
            return None
        self._unread = 0
        return power_dbm

    def field(self, codes: Codes) -> complex:
        """As ``power_dbm``, for a prober that reads vectors."""
        with self._step():
            return complex(self.measurer.measure_field(codes, "probe") * 10 ** (-self.monitor.drift_db() / 20))

    def opened(self, note: Callable[[], str] = str) -> AbstractContextManager[None]:
        """Open the rig, and end with ``resting`` latched. An error or Ctrl-C gains ``note()``."""
        return left_latched(
            self._rig,
            ("controller", "meter"),
            lambda: self.resting,
            monitor=self.monitor,
            progress=lambda: (note(), {"readings": self.measurer.readings}),
        )

    @contextmanager
    def _step(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.durations_s.append(time.perf_counter() - started)
        if self._watching:
            self.measurer.check_if_due()
        if self._device_fault:
            raise ReadingsError(self._device_fault)

    @property
    def _device_fault(self) -> Finding | None:
        return next((each for each in self.monitor.findings if each.device_fault), None)
