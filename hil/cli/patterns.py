"""``hil patterns``."""

import logging
import math
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from hil.arrays import Direction, PatternSet
from hil.cli.options import Plot
from hil.cli.output import Result, saved
from hil.cli.pattern_summary import field_table, overview, phase_origin, port_figures, port_table, span
from hil.errors import InputError
from hil.formats.pattern_store import SUFFIX, is_store, write_store
from hil.formats.patterns.assembly import Import
from hil.formats.patterns.checks import Finding, check_s_matrix, check_set, coarse_grid_notes
from hil.formats.patterns.loading import import_patterns
from hil.formats.patterns.options import PatternOptions
from hil.formats.patterns.sources import STORE
from hil.formats.settings import validate
from hil.formats.tables import read_positions
from hil.formats.touchstone import read_network
from hil.reports.plot_name import check_plot_name

_log = logging.getLogger(__name__)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="A file, an index, a folder or a wildcard.")],
    at: Annotated[str | None, _option("T,P", "Give each port's rE in this direction, on its file's scale.")] = None,
    frequency_hz: Annotated[float | None, _option("F", "The frequency to show, or that of files with none.")] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with 4 if a check finds anything.")] = False,
    plot: Plot = None,
    out: Annotated[Path | None, _option(f"FILE{SUFFIX}", "Convert them to a store.")] = None,
    touchstone: Annotated[str | None, _option("FILE", "The S-matrix to check, if not beside the patterns.")] = None,
    column: Annotated[list[str] | None, _option("NAME=TITLE", "Map a column, as in theta_deg=Winkel or re=3.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    frequencies_hz: Annotated[str | None, _option("F1,F2", "The frequencies of sets that state none.")] = None,
    sets: Annotated[str, _option("frequencies|ports", "What the repeated sets of a GRASP file are.")] = "frequencies",
    origin: Annotated[str | None, _option("shared|element", "What the phases are referred to.")] = None,
    positions: Annotated[Path | None, _option("FILE", "A table of element positions, for --origin element.")] = None,
    conjugate: Annotated[bool, typer.Option("--conjugate", help="The data has exp(-jwt).")] = False,
    circular_axes: Annotated[str | None, _option("spherical|ludwig3", "The axes of right and left.")] = None,
    copolar: Annotated[str | None, _option("x|y", "The axis of a co-polar column.")] = None,
    distance_m: Annotated[float, _option("X", "CST's reference distance.")] = 1.0,
    skip_empty_rows: Annotated[bool, typer.Option("--skip-empty-rows", help="Leave out rows with a gap.")] = False,
    round_deg: Annotated[float | None, _option("X", "Round a table's angles to this step.")] = None,
    repeats: Annotated[str | None, _option("mean|first|last|refuse", "For several readings in one direction.")] = None,
    polarization: Annotated[list[str] | None, _option("LABEL=COMPONENT", "Name a label, as in A=theta.")] = None,
) -> Result:
    """Read element patterns, summarize and check them, and perhaps plot or convert them."""
    given = {name: value for name, value in locals().items() if name in PatternOptions.model_fields}
    given |= {"columns": _columns(column or []), "frequencies_hz": _frequencies(frequencies_hz)}
    given["polarizations"] = dict(
        _pair(each, "--polarization", "LABEL=COMPONENT, such as A=theta") for each in polarization or []
    )
    options = validate(PatternOptions, given, "hil patterns", "options")
    check_plot_name(plot)
    direction = None if at is None else Direction.parse(at)
    if frequency_hz is not None and not 0 < frequency_hz < math.inf:
        raise InputError(f"--frequency-hz must be above zero, but is {frequency_hz:g}.")
    if out is not None and out.exists() and not is_store(out):
        raise InputError(f"{out}: it is there and is no pattern store, so it is not overwritten. Use a new name.")
    positions_m = None if positions is None else read_positions(positions, frequency_hz=frequency_hz)
    found = import_patterns(paths, options, frequency_hz, positions_m)
    patterns, notes = found.as_written, [*found.notes, *coarse_grid_notes(found)]
    weights = {0: 1.0} if frequency_hz is None else _weights(patterns, frequency_hz)
    plane = max(weights, key=weights.__getitem__)
    data: dict[str, Any] = {
        "format": found.sources.format,
        "ports": patterns.ports,
        "port_names": patterns.port_names,
        "frequencies_hz": patterns.frequencies_hz,
        "coverage": patterns.coverage,
        "has_phase": found.has_phase,
        "store": out,
        "plot": plot,
    }
    if not found.has_phase:
        notes.append("The data has no phase, so it can be plotted but cannot be used for beamforming.")
    if direction is None:
        data |= port_figures(found, plane)
        details = port_table(found, data)
    else:
        field = _field(found, direction, frequency_hz)
        data |= {"e_theta": field[:, 0], "e_phi": field[:, 1]}
        details = field_table(patterns, direction, field)
    checked = found.sources.format != STORE or direction is None or check
    findings = [*check_set(found, positions_m), *_network_findings(found, touchstone, notes)] if checked else []
    if direction is None:
        data["phase_origin"] = phase_origin(found, findings)
        stated = np.fmax(np.fmax(found.radiated_w, found.accepted_w), found.incident_w)
        if np.isnan(stated).all() or np.isnan(data["integrated_w"]).all():
            notes.append("Power is not checked: that needs a stated power, and all of phi on a fine enough grid.")
    for finding in findings:
        _log.warning("%s", finding.message)
    if out is not None and saved(partial(write_store, out, found.for_beamforming())):
        notes.append(f"The store is {out}.")
    if plot is not None:
        from hil.reports.element_patterns import element_patterns_figure
        from hil.reports.figures import save_figure

        if saved(partial(save_figure, element_patterns_figure(patterns, plane, found.has_phase), plot)):
            notes.append(f"The plot is {plot}.")
    data |= {"findings": [asdict(finding) for finding in findings], "notes": notes, "warnings": found.warnings}
    verdict = f"{len(findings)} finding{'s' * (len(findings) > 1)}: see the warnings" if findings else "nothing found"
    text = "\n\n".join(
        filter(None, [overview(found, data, verdict if checked else "not run"), details, "\n".join(notes)])
    )
    return Result(data, text, f"The checks have {verdict}." if check and findings else None)


def _pair(text: str, option: str, form: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f'{option}: write "{text}" as {form}.')
    return name, value


def _columns(texts: list[str]) -> dict[str, str | int]:
    pairs = (_pair(each, "--column", "NAME=TITLE, such as theta_deg=Winkel, or theta_deg=1") for each in texts)
    return {name: int(title) if title.isdecimal() and len(title) < 9 else title for name, title in pairs}


def _frequencies(text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f'--frequencies-hz: write "{text}" as numbers in hertz, such as 2.4e9,2.5e9.') from None


def _weights(patterns: PatternSet, frequency_hz: float) -> dict[int, float]:
    if len(patterns.frequencies_hz) > 1 and np.isnan(patterns.frequencies_hz).all():
        raise InputError(
            f"The file holds {len(patterns.frequencies_hz)} sets and states no frequencies. "
            "List them with --frequencies-hz, or add --sets ports."
        )
    return patterns.frequency_weights(frequency_hz)


def _field(found: Import, direction: Direction, frequency_hz: float | None) -> np.ndarray:
    found.need_phase()
    patterns, known = found.as_written, found.as_written.frequencies_hz
    if len(known) > 1 and frequency_hz is None:
        if not np.isnan(known).all():
            raise InputError(f"The patterns hold {span(known)}. Choose one with --frequency-hz.")
        _log.warning("This is the first of %d sets with no stated frequency. See --frequencies-hz.", len(known))
        patterns = replace(patterns, frequencies_hz=known[:1], fields=patterns.fields[:1])
    return patterns.at(direction.theta_deg, direction.phi_deg, frequency_hz)


def _network_findings(found: Import, named: str | None, notes: list[str]) -> list[Finding]:
    """A Touchstone file that merely lies beside the patterns may be about something else, so it cannot fail them."""
    findings: list[Finding] = []
    for path in [Path(named)] if named else found.sources.touchstones[:1]:
        try:
            network = read_network(path)
        except InputError as error:
            if named:
                raise
            notes.append(f"The S-matrix is not checked: {error}")
            continue
        if not named and (network.ports != found.as_written.ports or len(found.sources.touchstones) > 1):
            notes.append("It is not clear which S-matrix belongs to these ports. Name one with --touchstone.")
        elif (result := check_s_matrix(found, network)) is None:
            notes.append(f"{path.name} is not checked: no incident and accepted power is stated at its frequencies.")
        else:
            findings += result
            notes += [f"The accepted powers agree with {path.name}."] * (not result)
    return findings
