"""What every result does: it gives records, saves itself, loads again, and shows itself."""

import csv
import io
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

from protocol.support import limits
from protocol.support.errors import InputError, quoted
from protocol.support.output import write_file
from protocol.support.published import published
from protocol.support.textfile import json_of, read_json
from walsh_lab.parallel import cores
from walsh_lab.views import Detailed, result_html, result_text

_MOST_VALUES = 100 * limits.MAX_USERS  # three for each user in each of 33 rows
RESULTS_VERSION = 1
Document = dict[str, Any]  # a JSON object
# A column that some study has under a name of its own, and the name that all studies give it.
_ALIASES = {
    "clients": "users",
    "n": "users",
    "k": "codes",
    "exact": "guarantee",
    "control_codes_reserved": "control_codes",
    "bits": "signalling_bits_per_frame",
    "bits_high": "signalling_bits_per_frame_high",
    "attempts": "attempts_per_mobile_frame",
    "attempts_high": "attempts_per_mobile_frame_high",
    "low": "blocking_low",
    "high": "blocking_high",
}


class Result:
    """A subclass is a pydantic model or a dataclass, with a `format` and a `version`."""

    kind: ClassVar[str] = "a result"  # completes "not the JSON of ..."

    def records(self) -> list[dict[str, object]]:
        """Flat dicts, as `pandas.DataFrame` takes them."""
        raise NotImplementedError

    def document(self) -> Document:
        """Its JSON, as `save` writes it."""
        from pydantic import TypeAdapter

        document: Document = TypeAdapter(type(self)).dump_python(self, mode="json")
        return document

    def save(self, path: Path | str) -> None:
        """Write the file that `load` opens."""
        from pydantic_core import to_json

        text = to_json(published(self.document()), indent=1, inf_nan_mode="null")
        write_file(Path(path), text + b"\n")

    @classmethod
    def load(cls, path: Path | str) -> Self:
        return cls.from_document(read_document(Path(path)), Path(path))

    @classmethod
    def from_document(cls, document: object, path: Path) -> Self:
        """The result in JSON that has been read already. Errors name `path`."""
        from pydantic import TypeAdapter, ValidationError

        if isinstance(document, dict):
            if document.get("version", RESULTS_VERSION) != RESULTS_VERSION:
                raise InputError(
                    f"{path}: this release reads results version {RESULTS_VERSION} only"
                )
            cls.upgrade(document)
        try:
            return TypeAdapter(cls).validate_python(document)
        except ValidationError as failure:
            first = failure.errors()[0]
            place = f"{quoted('.'.join(map(str, first['loc'])))}: " if first["loc"] else ""
            raise InputError(f"{path}: not the JSON of {cls.kind}: {place}{first['msg']}") from None

    @classmethod
    def upgrade(cls, document: Document) -> None:
        """Bring what any release stored to today's format, in place.

        A field that has a default needs nothing here. The document has not been checked yet, so
        leave whatever is malformed for the check to name: `objects_in` helps with that.
        """

    def details(self) -> Detailed:
        """Every table and finding, as with `--details`. Print it, or show it in a notebook."""
        return Detailed(self)

    def _repr_html_(self) -> str:
        return result_html(self)

    def __str__(self) -> str:
        return result_text(self)

    def __repr__(self) -> str:
        return str(self)


def objects_in(document: Document, key: str) -> list[Document]:
    """The JSON objects in the list, or among the values of the object, that `key` holds."""
    held = document.get(key)
    members = held.values() if isinstance(held, dict) else held if isinstance(held, list) else ()
    return [member for member in members if isinstance(member, dict)]


def format_of(document: object) -> str:
    """The name of a document's format, or "". Some that were stored without it show in its keys."""
    if not isinstance(document, dict):
        return ""
    if "format" in document:
        return str(document["format"])
    if {"choice", "options"} <= document.keys():
        return "walsh-pools-plan"
    if document.keys() == {"schemes"}:
        return "walsh-pools-load-comparison"
    return "walsh-pools-comparison" if "schemes" in document else ""


def with_aliases(record: dict[str, Any]) -> dict[str, Any]:
    """The record, followed by its columns under the names that all studies share."""
    aliases = {alias: record[name] for name, alias in _ALIASES.items() if name in record}
    return record | {alias: value for alias, value in aliases.items() if alias not in record}


def read_document(path: Path) -> object:
    return read_json(path, _MOST_VALUES)


def document_of(data: bytes, path: Path) -> object:
    return json_of(data, str(path), _MOST_VALUES)


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    listed = published([{"version": RESULTS_VERSION, **row} for row in rows])
    text = io.StringIO()
    writer = csv.DictWriter(text, dict.fromkeys(key for row in listed for key in row))
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in listed)
    return text.getvalue()


def _inert(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value


def machine() -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(": ")[2] for line in lines if "model name" in line)
    return f"{processor}, {cores()} cores, {platform.system()}, Python {platform.python_version()}"
