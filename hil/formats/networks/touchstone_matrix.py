"""From what a Touchstone file states to single-ended S-matrices, by the rules of its specification.

scikit-rf 2.3.0's reader is not used. It scales the Y parameters of version 1 the wrong way, and it mirrors the
empty half of a two-port triangle in the order 21_12.
"""

import logging
import re

import numpy as np

from hil.arrays.types import Complexes, Reals
from hil.errors import InputError
from hil.formats.networks.sparameters import SParameters, from_pairs
from hil.formats.networks.touchstone_text import OptionLine, Statement, resistances

_log = logging.getLogger(__name__)
_MODE = re.compile(r"s(\d{1,4})|([dc])(\d{1,4}),(\d{1,4})")


def s_parameters(file: Statement) -> SParameters:
    """The sweep that the file describes."""
    options = file.options or OptionLine()
    records = np.frombuffer(file.numbers).reshape(-1, file.record_size)
    matrices, ohms = _matrices(file, options, records), _references(file, options)
    modes, mode_ohms = _modes(file, ohms) if "mixed-mode order" in file.keywords else (None, ohms)
    references = np.broadcast_to(ohms, matrices.shape[:2])
    if options.parameter != "s":
        matrices = _scattering(file, options.parameter, matrices, mode_ohms)
    elif file.port_impedances:
        if modes is not None:
            raise InputError(f"{file.path}: it has modes and port impedance comments. Export it on one reference.")
        references = _port_impedances(file, len(records))
    if modes is not None:
        matrices = modes.T @ matrices @ modes
    with np.errstate(over="ignore"):
        frequencies_hz = records[:, 0] * options.hertz
    if not all(np.isfinite(each).all() for each in (matrices, references, frequencies_hz)):
        raise InputError(f"{file.path}: its values or port impedances do not give a finite S-matrix.")
    names = tuple(file.port_names.get(port + 1, "") for port in range(file.ports)) if file.port_names else ()
    # HFSS, whose comments these are, uses travelling waves. Other programs with complex references use power waves.
    waves = file.waves or ("traveling" if file.port_impedances else "power")
    return SParameters(str(file.path), frequencies_hz, matrices, references, names, waves)


def _matrices(file: Statement, options: OptionLine, records: Reals) -> Complexes:
    values, ports = from_pairs(records[:, 1::2], records[:, 2::2], options.form), file.ports
    if (shape := file.word("matrix format", "full")) != "full":
        rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
        matrices = np.empty((len(values), ports, ports), dtype=complex)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return matrices
    matrices = values.reshape(-1, ports, ports)
    if ports != 2 or file.word("two-port data order", "21_12") == "12_21":
        return matrices
    if not file.is_version_1 and "two-port data order" not in file.keywords:
        _log.warning("%s: it has no [Two-Port Data Order], so S21 is taken to come before S12.", file.path)
    if options.form == "db" and options.parameter == "s" and not records[:, 5:].any():
        matrices[:, 1] = 0  # The zeros of a one-path analyser do not mean 0 dB.
    return matrices.transpose(0, 2, 1)


def _references(file: Statement, options: OptionLine) -> Complexes:
    place, ohms = file.places.get("reference", str(file.path)), options.ohms
    if "reference" in file.keywords:
        ohms = resistances(file.keywords["reference"], place)
    elif len(ohms) == 1:
        ohms *= file.ports
    if len(ohms) != file.ports:
        raise InputError(f"{place}: it gives {len(ohms)} reference impedances for {file.ports} ports.")
    return np.array(ohms, dtype=complex)


def _port_impedances(file: Statement, frequencies: int) -> Complexes:
    """One for each port, or from a terminal design a matrix whose diagonal counts."""
    sizes = set(map(len, file.port_impedances))
    if len(file.port_impedances) != frequencies or sizes not in ({2 * file.ports}, {2 * file.ports**2}):
        raise InputError(
            f'{file.path}: its "Port Impedance" comments do not give every port at every frequency. Export it again.'
        )
    ohms = np.array(file.port_impedances).view(complex)
    return ohms if ohms.shape[1] == file.ports else ohms[:, :: file.ports + 1]


def _scattering(file: Statement, parameter: str, matrices: Complexes, ohms: Complexes) -> Complexes:
    """S = sign (P + 1)^-1 (P - 1) for normalized P, with sign +1 where a port's input is a current, and else -1."""
    if parameter in "hg" and file.ports != 2:
        raise InputError(f"{file.path}: {parameter.upper()} parameters exist for two ports only.")
    if ohms.imag.any():
        raise InputError(f"{file.path}: {parameter.upper()} parameters need real reference impedances.")
    sign = np.resize({"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}[parameter], file.ports)
    # Version 1 holds normalized values, and version 2 ohms and siemens.
    scale = np.ones(file.ports) if file.is_version_1 else ohms.real ** (-sign / 2)
    normalized, unit = matrices * np.outer(scale, scale), np.eye(file.ports)
    try:
        return np.asarray(sign[:, None] * np.linalg.solve(normalized + unit, normalized - unit))
    except np.linalg.LinAlgError:
        return matrices * np.nan


def _modes(file: Statement, ohms: Complexes) -> tuple[Reals, Complexes]:
    """The matrix that gives each mode's wave from the ports' waves, and each mode's reference impedance."""
    place = file.places["mixed-mode order"]
    words = re.sub(r" ?, ?", ",", " ".join(file.keywords["mixed-mode order"])).split()
    modes, mode_ohms = np.zeros((file.ports, file.ports)), ohms.copy()
    for row, match in enumerate(map(_MODE.fullmatch, words[: file.ports])):
        ports = [int(each) - 1 for each in (match[1], match[3], match[4]) if each] if match else [-1]
        if match is None or not all(0 <= port < file.ports for port in ports):
            break
        if ohms[ports[0]] != ohms[ports[-1]]:
            raise InputError(f"{place}: the two ports of {words[row].upper()} must have one reference impedance.")
        weights, factor = {None: ([1], 1), "d": ([1, -1], 2), "c": ([1, 1], 0.5)}[match[2]]
        modes[row, ports], mode_ohms[row] = np.array(weights) / np.sqrt(len(ports)), factor * ohms[ports[0]]
    if len(words) != file.ports or not np.allclose(modes @ modes.T, np.eye(file.ports)):
        raise InputError(
            f"{place}: [Mixed-Mode Order] must name each of the {file.ports} ports once, either alone (S3) "
            "or in a pair with both its modes (D1,2 C1,2)."
        )
    return modes, mode_ohms
