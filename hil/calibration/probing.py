"""Readings for a calibration or a check, and leaving the hardware in a known state however they end."""

import cmath
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from hil.adaptive.readings import Measurer, read_power
from hil.adaptive.stopping import rescued
from hil.arrays.types import Complexes, Integers
from hil.devices import Rig, VectorMeter
from hil.errors import BadReplyError, DeviceError, InputError
from hil.quantization import Codes

_Value = TypeVar("_Value")
Progress = Callable[[int], None]
"""Called after each reading with the number that the run plans to take."""


class Prober:
    """A rig's controller and meter under one budget. It knows the nominal tables only."""

    def __init__(self, rig: Rig, budget: int, settle_s: float = 0.0, on_reading: Progress | None = None) -> None:
        if not isinstance(budget, int | np.integer) or budget < 1:
            raise InputError(f"readings must be a whole number from 1 up, but is {budget!r}.")
        if not 0 <= settle_s <= 3600:
            raise InputError(f"settle_s must be from 0 to 3600, but is {settle_s:g}.")
        self._on_reading = on_reading
        self.measurer = Measurer(rig.controller, rig.meter, budget, settle_s=settle_s)
        self.nominal = rig.controller.quantizer
        self.elements = self.nominal.elements
        self.rows = np.arange(self.elements)
        self.phases = self.nominal.phase.for_elements(self.elements)
        self.levels = self.nominal.attenuator.for_elements(self.elements)
        self.full_gain: Integers = np.abs(self.levels).argmax(axis=1)
        """The attenuator codes that pass most."""
        self.states: Complexes = self.phases * self.levels[self.rows, self.full_gain][:, None]
        """The nominal excitation for each phase code at full gain, shape (elements, codes)."""
        self.resting = (rig.quiescent_codes(), "quiescent")
        """The setting to leave in the hardware, and its name."""
        self.durations_s: list[float] = []
        self._unread = self._kept_back = 0

    @property
    def remaining(self) -> int:
        return self.measurer.remaining

    @property
    def spent(self) -> int:
        """Readings taken, failed or kept back."""
        return self.measurer.budget + self._kept_back - self.remaining

    @contextmanager
    def keeping_back(self, readings: int) -> Iterator[None]:
        """Within this block, the budget ends this many readings early."""
        self._kept_back = min(readings, self.remaining)
        self.measurer.budget -= self._kept_back
        try:
            yield
        finally:
            self.measurer.budget += self._kept_back
            self._kept_back = 0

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
        return self._take(codes, lambda: read_power(self.measurer.meter))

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
        def read() -> complex:
            value = complex(cast(VectorMeter, self.measurer.meter).read_complex())
            if not cmath.isfinite(value) or abs(value) > 1e20:
                raise BadReplyError(f"The meter gave {value}, which is no reading.")
            return value

        return self._take(codes, read)

    @contextmanager
    def guarded(self, note: Callable[[], str] = str) -> Iterator[None]:
        """End with ``resting`` latched. An error or Ctrl-C gains ``note()`` and the hardware's state."""

        def rescue() -> tuple[str, dict[str, Any]]:
            state, details = self._rescue()
            return note() + state, details

        with rescued(rescue):
            yield
            self.measurer.controller.apply(self.resting[0])

    def _take(self, codes: Codes, read: Callable[[], _Value]) -> _Value:
        started = time.perf_counter()
        value = self.measurer.take(codes, read)
        self.durations_s.append(time.perf_counter() - started)
        if self._on_reading:
            self._on_reading(self.measurer.budget + self._kept_back)
        return value

    def _rescue(self) -> tuple[str, dict[str, Any]]:
        codes, name = self.resting
        details = {"readings": self.measurer.readings}
        try:
            self.measurer.controller.apply(codes)
        except (DeviceError, KeyboardInterrupt):
            state = f"The hardware's state is unknown: the {name} beam could not be latched."
            return state, {**details, "hardware": "unknown"}
        return f"The {name} beam is latched.", {**details, "hardware": name, **codes.as_json()}
