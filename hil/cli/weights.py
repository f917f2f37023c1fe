"""``hil weights``."""

import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from numpy.typing import NDArray

from hil.arrays import Direction, beamwidth_deg, directivity_dbi, excitation, null_depth_db, sidelobe_db
from hil.arrays.directions import sphere_quadrature, split_angles
from hil.arrays.types import Complexes
from hil.arrays.units import field_db
from hil.cli.options import RigPath, command_rig, command_wire
from hil.cli.output import Result, table
from hil.cli.weights_request import METHODS, Request, Scene, chosen_method, on_live_channels, parse_constraint, solve
from hil.devices import Rig
from hil.errors import InputError, suggest
from hil.formats.covariance_file import read_covariance
from hil.formats.emitters import read_emitters
from hil.formats.excitation_table import LAYOUTS, write_excitation
from hil.formats.tables import read_excitation
from hil.quantization import Codes, search_codes
from hil.weights import divergences_deg, reception, sinr_db, sir_db
from hil.weights.emitters import ALGORITHMS, arrivals
from hil.weights.solvers import DEFAULT_INR_DB

_log = logging.getLogger(__name__)


def command(
    rig_file: RigPath,
    method: Annotated[
        str | None, typer.Option(metavar="|".join(METHODS), help="[default: steer; with nulls, nsb]")
    ] = None,
    look: Annotated[str | None, typer.Option(metavar="T,P", help="The beam.  [default: the rig's look_deg]")] = None,
    null: Annotated[list[str] | None, typer.Option(metavar="T,P", help="An interferer. Repeat it for more.")] = None,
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
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the excitation as a table.")] = None,
    csv_layout: Annotated[str, typer.Option(metavar="|".join(LAYOUTS), help="Whom the table is for.")] = LAYOUTS[0],
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the pattern: .png, .svg or .pdf.")] = None,
    plot_kind: Annotated[str, typer.Option(metavar="cut|polar|uv", help="How to draw it.")] = "cut",
    apply: Annotated[bool, typer.Option("--apply", help="Set the hardware, and leave the result latched.")] = False,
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
    if csv_layout not in LAYOUTS:
        raise InputError(f'There is no layout "{csv_layout}". {suggest(csv_layout, LAYOUTS)}')
    if csv is not None and csv.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{csv}: a table's name must end in .csv or .txt.")
    rig = command_rig(rig_file)
    request = _request(rig, method, look, null or [], options)
    if from_file is None:
        weights = solve(on_live_channels(request, _alive(rig)))
    else:
        weights = excitation(read_excitation(from_file, rig.array.elements))
    beams, codes = {method: weights}, None
    if apply or quantized or "controller" in rig.devices:
        codes = _codes(rig, request, weights, quantized)
        beams["from the codes"] = rig.quantizer.weights(codes)
    shown = beams["from the codes"] if quantized else weights
    data = {"method": method, "look_deg": request.look, "nulls_deg": request.nulls, "excitation": excitation(shown)}
    data |= _merits(request, shown, metrics)
    if codes is not None:
        data |= codes.as_json()
        data["codes_null_depth_db"] = null_depth_db(request.array, beams["from the codes"], request.look, request.nulls)
    files = []
    if plot is not None:
        from hil.reports.beam_plots import draw_beam
        from hil.reports.figures import save_figure

        files.append(save_figure(draw_beam(plot_kind, request.array, beams, request.look, request.nulls), plot))
    if csv is not None:
        files.append(write_excitation(csv, rig.array, excitation(shown), codes, csv_layout))
    if apply and codes is not None:
        with rig.open("controller"):
            rig.controller.apply(codes, everything=True)
    data |= {"files": files, "applied": apply and not getattr(command_wire.get(), "dry_run", False)}
    return Result(data, _text(data, codes))


def _request(rig: Rig, method: str, look: str | None, nulls: list[str], options: dict[str, Any]) -> Request:
    if "covariance" in options:
        options = {**options, "covariance": read_covariance(options["covariance"])}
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


def _alive(rig: Rig) -> NDArray[np.bool_]:
    strength = np.ones(rig.array.elements) if rig.calibrated is None else np.abs(rig.calibrated.channel_gains)
    return np.asarray(strength > 0.1 * np.median(strength))


def _codes(rig: Rig, request: Request, weights: Complexes, search: bool) -> Codes:
    quantizer, array = rig.quantizer, request.array
    if (weak := np.intersect1d(quantizer.out_of_range(weights), np.flatnonzero(_alive(rig)))).size:
        listed = ", ".join(map(str, weak[:8] + 1)) + (" and more" if weak.size > 8 else "")
        _log.warning("The attenuators cannot go low enough on element %s, which get their lowest state.", listed)
    if not search:
        return quantizer.quantize(weights)
    responses = None
    if (scene := request.scene) is not None and scene.interferers:
        responses = np.concatenate([arrivals(array, each, scene.noise) for each in scene.interferers])
        responses /= np.abs(responses).max() or 1
    elif "any_polarization" in request.options:
        responses = array.fields(*split_angles(request.nulls)).swapaxes(1, 2).reshape(-1, array.elements)
    return search_codes(array, quantizer, weights, request.look, request.nulls, null_responses=responses)


def _merits(request: Request, weights: Complexes, everything: bool) -> dict[str, Any]:
    array, look, nulls = request.array, request.look, request.nulls
    merits: dict[str, Any] = {"null_depth_db": null_depth_db(array, weights, look, nulls)}
    if (scene := request.scene) is not None:
        merits["sir_db"] = sir_db(array, weights, scene.wanted, scene.interferers, scene.noise)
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
            merits["sinr_db"] = float(sinr_db(array, weights, look, nulls, inr_db=inr_db))
        merits["look_divergence_deg"], merits["null_divergence_deg"] = divergences_deg(array, weights, look, nulls)
    return merits


def _text(data: dict[str, Any], codes: Codes | None) -> str:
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
        levels = {"level, dB": "null_depth_db", "from the codes, dB": "codes_null_depth_db"}
        nulls = {title: _figures(data[key]) for title, key in levels.items() if key in data}
        if "null_divergence_deg" in data:
            nulls["off by theta, phi"] = [", ".join(_figures(each)) for each in data["null_divergence_deg"]]
        parts.append(_columns({"null": data["nulls_deg"], **nulls}))
    titles = {
        "sir_db": "SIR, dB",
        "sinr_db": "SINR for an SNR of 0 dB at one element, dB",
        "sidelobe_db": "Highest sidelobe, dB",
        "beamwidth_deg": "Beamwidth, deg",
        "directivity_dbi": "Directivity, dBi",
        "look_divergence_deg": "Peak off by theta, phi, deg",
    }
    if rows := [(title, ", ".join(_figures(data[key]))) for key, title in titles.items() if key in data]:
        parts.append(table(rows))
    notes = [f"Wrote {path}" for path in data["files"]] + ["The setting is latched."] * data["applied"]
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
