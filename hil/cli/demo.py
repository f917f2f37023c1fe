"""``hil demo``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from hil.adaptive import adapt, read_run_log
from hil.adaptive.adaptation import DEFAULT_READINGS
from hil.cli.adapt import adaptation_data, reading_progress
from hil.cli.options import Readings
from hil.cli.output import Result, table
from hil.reports.run_report import write_run_report
from hil.rig import load_rig
from simulators import Bench, serve

_log = logging.getLogger(__name__)


def command(
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Picks the bench's errors and the search.")] = 1,
    readings: Readings = DEFAULT_READINGS,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the rig, log and report go.")] = Path("hil-demo"),
) -> Result:
    """Null two interferers on the simulated reference bench, through the drivers that a lab uses."""
    bench, log = Bench.reference(seed=seed), out / "run.jsonl"
    with serve(bench) as served, reading_progress(readings) as on_reading:
        _log.info("Simulated bench: 32 coupled dipoles, and two interferers 40 dB above the wanted signal.")
        _log.info("Controller on %s; meter on %s.", served.rig["controller"]["port"], served.rig["meter"]["visa"])
        rig = load_rig(served.write_rig(out / "rig.toml"))
        result = adapt(rig, phase_lsbs=4, readings=readings, seed=seed, log=log, on_reading=on_reading)
    before_db, after_db = bench.sinr_db(result.quiescent), bench.sinr_db()
    report = write_run_report(read_run_log(log), out / "report.html", truth=bench).resolve()
    rows = [
        ("", "before", "after"),
        ("Output power, dBm (measured)", f"{result.power_before_dbm:.1f}", f"{result.power_after_dbm:.1f}"),
        ("SINR, dB (simulator's truth)", f"{before_db:.1f}", f"{after_db:.1f}"),
    ]
    return Result(
        {"sinr_before_db": before_db, "sinr_after_db": after_db, "report": report, **adaptation_data(result)},
        f"{table(rows)}\nSINR rose {after_db - before_db:.1f} dB in {result.readings} readings.\nReport: {report}",
    )
