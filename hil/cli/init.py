"""``hil init``."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.output import Result
from hil.errors import InputError, suggest
from hil.files import write_atomically

_FOLDER = files("hil.rig") / "templates"
_TEMPLATES = [*sorted(each.name.removesuffix(".toml") for each in _FOLDER.iterdir()), "bench"]


def command(
    path: Annotated[Path | None, typer.Argument(metavar="FILE", help="[default: rig.toml, or bench.toml]")] = None,
    template: Annotated[str, typer.Option(metavar="NAME", help=f"One of: {', '.join(_TEMPLATES)}.")] = "text",
) -> Result:
    """Write a commented rig file, or with --template bench the reference bench, to start from."""
    if template not in _TEMPLATES:
        raise InputError(f'There is no template "{template}". {suggest(template, _TEMPLATES)}')
    kind = "bench" if template == "bench" else "rig"
    path = path or Path(f"{kind}.toml")
    if path.exists():
        raise InputError(f"{path}: it exists already, and is left as it is. Give another name.")
    if kind == "bench":
        from simulators.settings import reference_text

        text, advice = reference_text(), f"Edit it, then run: hil serve {path}"
    else:
        text = (_FOLDER / f"{template}.toml").read_text(encoding="utf-8")
        advice = f"Fill in the addresses marked YOUR_, check the rest, then run: hil adapt {path}"
    write_atomically(path, text)
    return Result({kind: path.resolve()}, f"Wrote {path}. {advice}")
