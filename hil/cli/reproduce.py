"""``hil reproduce``."""

import logging
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.output import Result, progress, saved, table
from hil.errors import InputError, suggest
from hil.formats.tables import write_csv
from hil.reports.figures import save_figure
from hil.reproduce import PAPERS, Reproduction


def command(
    paper: Annotated[str, typer.Argument(metavar="|".join(PAPERS), help="Which paper's cases to run.")],
    seeds: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Runs of each random case.  [default: each paper's own]"),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where plots and tables go.")] = Path("hil-reproduce"),
) -> Result:
    """Run the cases of a paper on this library's own models, with plots and a table."""
    if paper not in PAPERS:
        raise InputError(f'There is no paper "{paper}". {suggest(paper, PAPERS)}')
    run = import_module(f"hil.reproduce.{PAPERS[paper]}").reproduce
    # Each of the many runs would otherwise introduce itself.
    logging.getLogger("hil").setLevel(logging.WARNING)
    made: Reproduction = run(progress, **({} if seeds is None else {"seeds": seeds}))
    files = [saved(partial(save_figure, figure, out / f"{paper}-{name}.png")) for name, figure in made.figures.items()]
    parts = [made.model]
    for name, rows in made.tables.items():
        cells = [list(rows[0]), *([_cell(value) for value in row.values()] for row in rows)]
        files.append(saved(partial(write_csv, out / f"{paper}-{name}.csv", cells[0], cells[1:])))
        align = "".join("<" if isinstance(value, str) else ">" for value in rows[0].values())
        parts.append(f"{name}\n{table(cells, align)}")
    written = [path for path in files if path]
    parts += [*made.notes, "\n".join(f"Wrote {path}" for path in written)]
    data = {"model": made.model, "tables": made.tables, "notes": made.notes, "files": written}
    return Result(data, "\n\n".join(parts))


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
