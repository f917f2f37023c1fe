"""The record of a campaign's finished trials, from which it resumes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files import file_errors, read_text, write_atomically
from hil.version import __version__
from simulators.campaign.trials import Trial

FORMAT = "arrayhil campaign journal"
FORMAT_VERSION = 1


def read_journal(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The header and the trials. A last line that a kill cut short is left out."""
    lines = [line for line in read_text(path)[0].split("\n") if line.strip()]
    if len(lines) > 1 and not _parses(lines[-1]):
        del lines[-1]
    number = 1
    try:
        header = json.loads(lines[0])
        if header["format"] != FORMAT:
            raise ValueError("it is another kind of file")
        if header["format_version"] > FORMAT_VERSION:
            raise ValueError(f"it has version {header['format_version']}, so upgrade arrayhil")
        records = []
        for number, line in enumerate(lines[1:], 2):  # noqa: B007
            record = json.loads(line)
            records.append({"seed": record["seed"], "settings": record["settings"], "result": dict(record["result"])})
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise InputError(f"{path}, line {number}: cannot read it as a campaign's journal: {error}.") from None
    return header, records


class Journal:
    """JSON Lines: a header that holds the bench, then one line for each trial as it ends."""

    def __init__(self, path: Path, contents: Mapping[str, Any]) -> None:
        self._path = path
        bench = json.loads(json.dumps({key: value for key, value in contents.items() if key != "seed"}, default=str))
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "software_version": __version__, "bench": bench}
        records: list[dict[str, Any]] = []
        if path.exists():
            header, records = read_journal(path)
            if header.get("bench") != bench:
                raise InputError(f"{path.parent}: it holds a campaign on another bench. Choose another folder.")
        self.software_version = header.get("software_version")
        self.results = {Trial({}, "", each["settings"], each["seed"]).key: each["result"] for each in records}
        """By the key of each trial."""
        # Written afresh, so that nothing is appended to half a line.
        write_atomically(path, "".join(json.dumps(each) + "\n" for each in (header, *records)))

    def add(self, trial: Trial, result: dict[str, Any]) -> None:
        self.results[trial.key] = result
        line = json.dumps({"seed": trial.seed, "settings": trial.settings, "result": result}) + "\n"
        with file_errors(self._path, "write"), self._path.open("a", encoding="utf-8") as file:
            file.write(line)


def _parses(line: str) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return False
    return True
