"""``hil weights``."""

import logging
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from hil.acquisition import apply_codes
from hil.arrays import Direction, beamwidth_deg, directivity_dbi, excitation, sidelobe_db
from hil.arrays.ambiguity import ambiguous_with
from hil.arrays.directions import sphere_quadrature, split_angles
from hil.arrays.near_field import at_range
from hil.arrays.types import Complexes, Reals
from hil.arrays.units import field_db, power_db
from hil.cli.beam_notes import ambiguity_notes, closing_notes, condition_notes
from hil.cli.options import Apply, Bandwidth, Csv, Look, Plot, Range, RigPath, check_outputs, command_rig, command_wire
from hil.cli.output import Result, saved, table
from hil.cli.weights_request import METHODS, Request, Scene, chosen_method, on_live_channels, parse_constraint, solve
from hil.devices import Rig
from hil.errors import InputError, suggest
from hil.formats.covariance_file import read_covariance
from hil.formats.emitters import read_emitters
from hil.formats.excitation_table import LAYOUTS, check_table_name, write_excitation
from hil.formats.tables import read_excitation
from hil.quantization import Codes, search_codes
from hil.quantization.amplitudes import warn_of_amplitudes
from hil.quantization.code_search import round_codes
from hil.reports.plot_name import check_plot_name
from hil.weights import divergences_deg, reception, sinr_db, sir_db
from hil.weights.band import band_responses
from hil.weights.emitters import ALGORITHMS, arrivals
from hil.weights.solvers import DEFAULT_INR_DB

_log = logging.getLogger(__name__)
_HEAVY_LOSS_DB = 6.0
_SHALLOW_DB = -30.0
"""A null that the codes leave above this is no deeper than the sidelobes of a tapered beam."""


def command(
    rig_file: RigPath,
    method: Annotated[
        str | None, typer.Option(metavar="|".join(METHODS), help="[default: steer; with nulls, nsb]")
    ] = None,
    look: Look = None,
    null: Annotated[list[str] | None, typer.Option(metavar="T,P", help="A direction to null. Repeatable.")] = None,
    range_m: Range = None,
    bandwidth_hz: Bandwidth = 0.0,
    keep_taper: Annotated[bool, typer.Option("--keep-taper", help="nsb: stay near the rig's tapered beam.")] = False,
    compensate: Annotated[bool, typer.Option("--compensate", help="steer: undo the coupling matrix.")] = False,
    any_polarization: Annotated[
        bool, typer.Option("--any-polarization", help="nsb, max-sir: null both components.")
    ] = False,
    inr_db: Annotated[
        float | None,
        typer.Option(
            metavar="X", help=f"mvdr: each interferer over the noise at one element.  [default: {DEFAULT_INR_DB:g}]"
        ),
    ] = None,
    covariance: Annotated[
        Path | None, typer.Option(metavar="FILE.npy", help="mvdr, lcmv, max-sir: a measured mean of x x^H.")
    ] = None,
    loading: Annotated[
        float | None, typer.Option(metavar="X", help="Add this fraction of the mean channel power to the diagonal.")
    ] = None,
    constraint: Annotated[
        list[str] | None, typer.Option(metavar="T,P:DB[:DEG]", help="lcmv: a level relative to the look. Repeatable.")
    ] = None,
    emitters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="max-sir: emitters with power and polarization, and the noise.")
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option(metavar="|".join(ALGORITHMS), help="With --emitters.  [default: generalized]")
    ] = None,
    from_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the excitation from a table, and solve nothing.")
    ] = None,
    quantized: Annotated[
        bool, typer.Option("--quantized", help="Search the codes for deeper nulls, and show what they really give.")
    ] = False,
    metrics: Annotated[
        bool, typer.Option("--metrics", help="Also find sidelobes, beamwidth, directivity, SINR and divergences.")
    ] = False,
    csv: Csv = None,
    csv_layout: Annotated[
        str | None, typer.Option(metavar="|".join(LAYOUTS), help=f"Whom the table is for.  [default: {LAYOUTS[0]}]")
    ] = None,
    plot: Plot = None,
    plot_kind: Annotated[
        str | None, typer.Option(metavar="cut|polar|uv", help="How to draw it.  [default: cut]")
    ] = None,
    apply: Apply = False,
) -> Result:
    """Compute weights for a beam and its nulls on the rig's array model, and perhaps apply them."""
    offered = {
        "keep_taper": keep_taper,
        "compensate": compensate,
        "any_polarization": any_polarization,
        "inr_db": inr_db,
        "covariance": covariance,
        "loading": loading,
        "constraint": [parse_constraint(each) for each in constraint] if constraint else None,
        "emitters": emitters,
        "algorithm": algorithm,
    }
    options = {name: value for name, value in offered.items() if value is not None and value is not False}
    if from_file is not None and (method or options):
        raise InputError("--from-file gives the excitation, so leave out --method and its options.")
    method = "file" if from_file else chosen_method(method, set(options), bool(null))
    for option, style, path in (("--csv-layout", csv_layout, csv), ("--plot-kind", plot_kind, plot)):
        if style is not None and path is None:
            raise InputError(f"{option} needs {option.rsplit('-', 1)[0]} FILE.")
    csv_layout, plot_kind = csv_layout or LAYOUTS[0], plot_kind or "cut"
    if csv_layout not in LAYOUTS:
        raise InputError(f'There is no layout "{csv_layout}". {suggest(csv_layout, LAYOUTS)}')
    if emitters and (range_m is not None or bandwidth_hz):
        raise InputError("--emitters describes far, narrow sources, so leave out --range-m and --bandwidth-hz.")
    if bandwidth_hz and not null:
        raise InputError("--bandwidth-hz is the width of the nulls, so it needs --null.")
    check_table_name(csv)
    check_plot_name(plot)
    check_outputs(csv, plot)
    rig = command_rig(rig_file)
    request = _request(rig, method, look, null or [], options)
    request = replace(request, array=at_range(request.array, range_m), bandwidth_hz=bandwidth_hz)
    if from_file is None:
        weights = solve(on_live_channels(request, rig.calibrated.dead_elements) if rig.calibrated else request)
        if method != "steer" and np.ptp(rig.array.taper) and not keep_taper:
            _log.info("This method does not use the rig's taper. --method nsb --keep-taper does.")
    else:
        weights = excitation(read_excitation(from_file, rig.array.elements))
    beams, codes = {method: weights}, None
    if apply or quantized or "controller" in rig.devices:
        codes = _codes(rig, request, weights, quantized)
        beams["from the codes"] = rig.quantizer.weights(codes)
    shown = beams["from the codes"] if quantized else weights
    data = {"method": method, "look_deg": request.look, "nulls_deg": request.nulls, "excitation": excitation(shown)}
    data |= {"range_m": range_m, "bandwidth_hz": bandwidth_hz, **_merits(request, shown, metrics)}
    if codes is not None and not quantized and (metrics or apply):
        # The codes are what the hardware gets, so the figures are theirs. The nulls' table shows both already.
        coded = {
            key: value
            for key, value in _merits(request, beams["from the codes"], metrics).items()
            if "depth" not in key
        }
        data |= {"ideal": {key: data[key] for key in coded}, **coded}
    if codes is not None:
        data |= codes.as_json()
        data["codes_depths_db"] = request.depths_db(beams["from the codes"])
    data["ambiguous_with_deg"] = twins = ambiguous_with(request.array, request.look)
    _warn(data, request.depths_db(weights), quantized)
    if plot is not None:
        from hil.reports.beam_plots import draw_beam
        from hil.reports.figures import save_figure

        figure = draw_beam(plot_kind, request.array, beams, request.look, request.nulls)
        plot = saved(partial(save_figure, figure, plot))
    csv = csv and saved(partial(write_excitation, csv, rig.array, excitation(shown), codes, csv_layout))
    if apply and codes is not None:
        apply_codes(rig, codes)
    data |= {"csv": csv, "plot": plot, "applied": apply and not getattr(command_wire.get(), "dry_run", False)}
    return Result(data, _text(data, codes, ambiguity_notes(rig.array, twins)))


def _request(rig: Rig, method: str, look: str | None, nulls: list[str], options: dict[str, Any]) -> Request:
    if "covariance" in options:
        advice = "give them to hil beamform, or save hil.sample_covariance of them"
        options = {**options, "covariance": read_covariance(options["covariance"], rig.array.elements, advice)}
    if "emitters" not in options:
        beam = rig.look if look is None else Direction.parse(look)
        return Request(method, rig.array, beam, [Direction.parse(each) for each in nulls], options)
    if look or nulls:
        raise InputError("--emitters gives the directions, so leave out --look and --null.")
    wanted, interferers, noise = read_emitters(options["emitters"])
    if "any_polarization" in options:
        interferers = [replace(each, polarization=None) for each in interferers]
    array = replace(rig.array, polarization=wanted.polarization)
    options = {**options, "emitters": Scene(wanted, interferers, noise)}
    return Request(method, array, wanted.direction, [each.direction for each in interferers], options)


def _warn(data: dict[str, Any], exact_db: Reals, quantized: bool) -> None:
    """An exact null says nothing of what it cost, or of what the hardware makes of it."""
    if data["method"] not in ("steer", "file") and data["snr_loss_db"] > _HEAVY_LOSS_DB:
        _log.warning(
            "These weights lose %.1f dB of the wanted signal against the noise, as when a null lies in or near the "
            "main beam. Small channel errors will spoil them.",
            data["snr_loss_db"],
        )
    coded_db = data.get("codes_depths_db", exact_db)
    if (filled := coded_db[coded_db > np.maximum(exact_db + 10, _SHALLOW_DB)]).size:
        kind, remedy = ("searched", "hil synthesize --quantized") if quantized else ("rounded", "--quantized")
        _log.warning("The %s codes leave a null at %.1f dB. %s may find better ones.", kind, filled.max(), remedy)


def _codes(rig: Rig, request: Request, weights: Complexes, search: bool) -> Codes:
    quantizer, array = rig.quantizer, request.array
    warn_of_amplitudes(quantizer, weights, "these amplitudes")
    if not search:
        return round_codes(array, quantizer, weights, request.look)
    responses = None
    if (scene := request.scene) is not None and scene.interferers:
        responses = np.concatenate([arrivals(array, each, scene.noise) for each in scene.interferers])
        responses /= np.abs(responses).max() or 1
    elif "any_polarization" in request.options:
        responses = array.fields(*split_angles(request.nulls)).swapaxes(1, 2).reshape(-1, array.elements)
    if request.bandwidth_hz:
        angles = np.column_stack(split_angles(request.nulls))
        responses = array.response(*angles.T) if responses is None else responses
        angles = np.repeat(angles, len(responses) // len(angles), axis=0)
        responses = band_responses(array, responses, angles, request.bandwidth_hz).reshape(-1, array.elements)
    return search_codes(array, quantizer, weights, request.look, request.nulls, null_responses=responses)


def _merits(request: Request, weights: Complexes, everything: bool) -> dict[str, Any]:
    array, look, nulls = request.array, request.look, request.nulls
    depths_db = request.depths_db(weights)
    merits: dict[str, Any] = {"null_depth_db": max(depths_db, default=None), "depths_db": depths_db}
    response = array.response(look.theta_deg, look.phi_deg)
    best = np.vdot(response, response).real * np.vdot(weights, weights).real
    merits["snr_loss_db"] = max(float(power_db(best) - power_db(abs(np.vdot(weights, response)) ** 2)), 0.0)
    if (scene := request.scene) is not None:
        merits["sir_db"] = float(sir_db(array, weights, scene.wanted, scene.interferers, scene.noise))
        merits["emitters"] = [asdict(reception(array, weights, each)) for each in (scene.wanted, *scene.interferers)]
    if everything:
        merits["sidelobe_db"] = sidelobe_db(array, weights, look)
        merits["beamwidth_deg"] = beamwidth_deg(array, weights, look)
        theta, phi, shares = sphere_quadrature(32)
        # On less than a hemisphere, the power that is left out would flatter the directivity.
        if (shares * array.covers(theta, phi)).sum() > 0.49:
            merits["directivity_dbi"] = directivity_dbi(array, weights, look)
        if scene is None:
            inr_db = request.options.get("inr_db", DEFAULT_INR_DB)
            if not request.bandwidth_hz:
                merits["sinr_db"] = float(sinr_db(array, weights, look, nulls, inr_db=inr_db))
        merits["look_divergence_deg"], merits["null_divergence_deg"] = divergences_deg(array, weights, look, nulls)
    return merits


def _text(data: dict[str, Any], codes: Codes | None, notes: list[str]) -> str:
    applied = data["excitation"]
    ports: dict[str, Any] = {
        "element": range(1, len(applied) + 1),
        "amplitude, dB": _figures(field_db(applied / np.abs(applied).max())),
        "phase, deg": _figures(np.angle(applied, deg=True)),
    }
    if codes is not None:
        ports |= {"phase code": codes.phase, "attenuator code": codes.attenuator}
    parts = [f"Excitation ({data['method']}) for a beam at {data['look_deg']}", _columns(ports, ">")]
    if "emitters" in data:
        parts.append(_columns(_emitter_columns(data)))
    elif data["nulls_deg"]:
        levels = {"level, dB": "depths_db", "from the codes, dB": "codes_depths_db"}
        nulls = {title: _figures(data[key]) for title, key in levels.items() if key in data}
        if "null_divergence_deg" in data:
            nulls["off by theta, phi"] = [", ".join(_figures(each)) for each in data["null_divergence_deg"]]
        parts.append(_columns({"null": data["nulls_deg"], **nulls}))
    titles = {
        "snr_loss_db": "SNR lost to the taper and the nulls, dB",
        "sir_db": "SIR, dB",
        "sinr_db": "SINR for an SNR of 0 dB at one element, dB",
        "sidelobe_db": "Highest sidelobe, dB",
        "beamwidth_deg": "Beamwidth, deg",
        "directivity_dbi": "Directivity, dBi",
        "look_divergence_deg": "Peak off by theta, phi, deg",
    }
    columns = [data, data["ideal"]] if "ideal" in data else [data]
    rows = [
        (title, *(", ".join(_figures(each[key])) for each in columns)) for key, title in titles.items() if key in data
    ]
    parts.append(table([("", "from the codes", "ideal")] * ("ideal" in data) + rows))
    notes = notes + condition_notes(data) + closing_notes(data)
    return "\n\n".join([*parts, "\n".join(notes)]).rstrip()


def _emitter_columns(data: dict[str, Any]) -> dict[str, Any]:
    seen = data["emitters"]
    gains = {"gain, dBi": "total_gain_dbi", "effective, dBi": "effective_gain_dbi", "mismatch, dB": "mismatch_loss_db"}
    ellipses = [each["polarization"] for each in seen]
    return {
        "emitter": [f"wanted {data['look_deg']}", *data["nulls_deg"]],
        **{title: _figures([each[key] for each in seen]) for title, key in gains.items()},
        "axial ratio": [f"{each['axial_ratio']:.4g}" if each else "" for each in ellipses],
        "tilt, deg": [f"{each['tilt_deg']:.1f}" if each else "" for each in ellipses],
        "sense": [each["sense"] if each and np.isfinite(each["axial_ratio"]) else "" for each in ellipses],
    }


def _figures(values: Any) -> list[str]:
    return [f"{value:z.2f}" for value in np.atleast_1d(values)]


def _columns(columns: dict[str, Any], align: str = "<") -> str:
    return table([list(columns), *zip(*columns.values(), strict=True)], align)
