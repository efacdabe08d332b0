"""The result of a load test."""

import json
from pathlib import Path
from typing import Any, Self

from protocol.support.errors import InputError
from protocol.support.output import write_file
from walsh_lab.load.verdict import Timekeeping
from walsh_lab.result import Result, read_result

LOAD_FORMAT, LOAD_VERSION = "walsh-pools-load", 1


class LoadResult(dict[str, Any], Result):
    """Its keys are those of the JSON, and it prints as a dict. `result_text` gives its table."""

    kind = "a load test"

    def __str__(self) -> str:
        return repr(self)

    def records(self) -> list[dict[str, object]]:
        return [{key: value for key, value in self.items() if not isinstance(value, dict | list)}]

    def save(self, path: Path | str) -> None:
        write_file(Path(path), json.dumps(self, indent=1) + "\n")

    @classmethod
    def load(cls, path: Path | str) -> Self:
        document = read_result(Path(path), dict[str, Any], LOAD_VERSION, cls.kind)
        if document.get("format") != LOAD_FORMAT:
            raise InputError(f"{path}: not the JSON of {cls.kind}")
        return cls(document)


def verdict(result: dict[str, Any]) -> str:
    if not result["real_time"]:
        return f"Real time: NO: {'; '.join(result['real_time_causes'])}."
    scope = ""
    if result["attached"] < result["clients"]:
        scope = f", for the {result['attached']:,} of {result['clients']:,} that attached"
    return f"Real time: yes{scope}. {Timekeeping(**result['timekeeping'])}."
