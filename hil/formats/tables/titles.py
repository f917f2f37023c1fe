"""Column titles as words and a unit, however they are spelt."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Self

LENGTHS_M = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3, "in": 0.0254, "mil": 25.4e-6, "ft": 0.3048}
ANGLES_DEG = {"deg": 1.0, "rad": 180 / math.pi}
FREQUENCIES_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
VOLTS = {"v": 1.0, "kv": 1e3, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "pv": 1e-12, "fv": 1e-15}
DECIBELS = {"db": 1.0, "dbi": 1.0, "dbic": 1.0, "dbm": 1.0, "dbv": 1.0, "dbmv": 1e-3, "dbuv": 1e-6}
"""With the amplitude that 0 dB stands for."""
_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "in": "inch inches",
    "mil": "mils",
    "ft": "feet foot",
    "wavelengths": "wavelength lambda lambdas wl",
    "deg": "degree degrees degs grad",
    "rad": "radian radians rads",
    "v": "volt volts",
    "linear": "lin ratio",
    "%": "percent pct",
}
_ALIASES = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_UNITS = {*LENGTHS_M, *ANGLES_DEG, *FREQUENCIES_HZ, *VOLTS, *DECIBELS, *_SPELLINGS}
_SYMBOLS = str.maketrans({"θ": " theta ", "φ": " phi ", "λ": " lambda ", "°": " deg ", "μ": "u", "#": " number "})


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).lower().translate(_SYMBOLS).strip()


def unit_name(text: str) -> str:
    """One spelling for each unit. A field in V/m counts as volts at 1 m.

    >>> [unit_name(each) for each in ("°", "deg.", "Metres", "dB(V/m)", "µV")]
    ['deg', 'deg', 'm', 'dbv', 'uv']
    """
    name = re.sub(r"(?<=v)/m$", "", re.sub(r"[\s.()\[\]]", "", _plain(text)))
    return _ALIASES.get(name, name)


def is_unit(text: str) -> bool:
    return unit_name(text) in _UNITS


@dataclass(frozen=True)
class Title:
    text: str
    """As the file has it."""
    words: tuple[str, ...]
    unit: str = ""
    mapped: bool = False
    """Whether the user named this column."""

    @classmethod
    def parse(cls, text: str) -> Self:
        """
        >>> {(t.words, t.unit) for t in map(Title.parse, ["x_mm", "X (mm)", "x [MM]", "X in millimetres", "x/mm"])}
        {(('x',), 'mm')}
        """
        name, unit = _plain(text), ""
        square, round_ = re.search(r"\[([^\[\]]*)\]", name), re.search(r"\(([^()]*)\)$", name)
        if match := square or round_:
            if is_unit(match[1]) or (square and not re.search(r"\d", match[1])):
                name, unit = f"{name[: match.start()]} {name[match.end() :]}", unit_name(match[1]).strip("-")
        elif match := re.search(r"(?<![a-z])(\w{0,4}v/m)$", name):
            name, unit = name[: match.start()], unit_name(match[1])
        words = re.findall(r"[^\W\d_]+|\d+|%", name)
        if not unit and len(words) > 1:
            inner = [index for index, word in enumerate(words) if unit_name(word) in (*ANGLES_DEG, *DECIBELS)]
            if inner or is_unit(words[-1]):
                unit = unit_name(words.pop(inner[0] if inner else -1))
                words = words[:-1] if words[-1] == "in" else words
        return cls(text.strip(), tuple(words), unit)

    @property
    def name(self) -> str:
        return " ".join(self.words)
