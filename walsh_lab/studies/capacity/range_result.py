"""Capacity studies along one axis, as stored."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, Field, model_validator

from protocol.support.errors import counted
from walsh_lab.result import RESULTS_VERSION, Document, Result, format_of, objects_in, read_document
from walsh_lab.studies.capacity.result import Capacity, VariantCapacity

Axis = Literal["codes", "max_wait"]
CODES: Axis = "codes"
MAX_WAIT: Axis = "max_wait"
RANGE_FORMAT = "walsh-pools-capacity-range"


class CapacityRange(Result, BaseModel):
    """The result of `capacity` for a list of `codes` or of `max_wait`.

    Print it, give it to `plot_capacity`, `save` it, or take `records()` for pandas.

    Parameters:
        axis: what varies: "codes" or "max_wait".
        values: its values, in ascending order.
        studies: the `Capacity` at each value.
        partial: what is missing, if the study was interrupted.
        command: what ran it.
        format, version: these identify the stored file.

    >>> import walsh_lab as lab
    >>> found = lab.capacity(codes=[4, 8], rows=["full-blind"], frames=2000)
    >>> {codes: row.users.value for codes, row in found.line("full-blind").items()}
    {4: 5, 8: 13}
    """

    kind: ClassVar[str] = "a capacity study over a range"

    format: Literal["walsh-pools-capacity-range"] = "walsh-pools-capacity-range"
    version: int = RESULTS_VERSION
    command: str = ""
    axis: Axis
    values: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)]
    studies: list[Capacity]
    partial: str | None = None

    @model_validator(mode="after")
    def _in_step(self) -> Self:
        if len(self.values) != len(self.studies) or self.values != sorted(set(self.values)):
            raise ValueError("there must be one study for each value, in ascending order")
        return self

    @classmethod
    def upgrade(cls, document: Document) -> None:
        for study in objects_in(document, "studies"):
            Capacity.upgrade(study)

    @property
    def names(self) -> list[str]:
        """Of the rows that ran at any value."""
        return list(dict.fromkeys(name for study in self.studies for name in study.schemes))

    def place(self, value: int) -> str:
        """Return a value of the axis in words, such as "on 8 codes"."""
        if self.axis == CODES:
            return f"on {counted(value, 'code')}"
        return f"with a wait of up to {counted(value, 'frame')}" if value else "with no waiting"

    def line(self, name: str) -> dict[int, VariantCapacity]:
        """One row's figures, by the values at which it ran."""
        pairs = zip(self.values, self.studies, strict=True)
        return {value: study.schemes[name] for value, study in pairs if name in study.schemes}

    def records(self) -> list[dict[str, object]]:
        records = [record for study in self.studies for record in study.records()]
        if self.axis == MAX_WAIT:  # a single study leaves these out where nothing waits
            no_wait = dict.fromkeys(("mean_wait", "mean_wait_low", "mean_wait_high"), 0.0)
            no_wait |= {MAX_WAIT: 0, "p99_wait": 0}
            records = [record if MAX_WAIT in record else record | no_wait for record in records]
        return records


def read_capacity(path: Path | str) -> Capacity | CapacityRange:
    """Open the `Capacity` or `CapacityRange` that `save` or `walsh-lab capacity --out` wrote.

    Parameters:
        path: the JSON file.

    >>> import walsh_lab as lab
    >>> lab.capacity(codes=4, rows=["full-blind"], frames=200).save("capacity.json")
    >>> lab.read_capacity("capacity.json").codes
    4
    """
    document = read_document(Path(path))
    is_a_range = format_of(document) == RANGE_FORMAT
    return (CapacityRange if is_a_range else Capacity).from_document(document, Path(path))
