"""A `Scenario` from the keywords of a study, in any of the forms that a caller may give."""

from os import PathLike
from pathlib import Path
from typing import Any

from bs_daemon.cell.generated import cell_asked_for, cell_of, standard_cell
from bs_daemon.cell.pool_plan import Cell
from bs_daemon.cell.settings import Settings, read_settings
from bs_daemon.table_files.own import own_table
from ms_client.detect.detection import ReceiverOptions
from protocol.support.errors import InputError, quoted
from protocol.support.inputs import telling_of_inputs
from walsh_lab.scenario.scenario import Scenario, Terms
from walsh_lab.scenario.variants import (
    VariantsLike,
    every_scheme,
    is_table,
    parse_variants,
    without_all,
)
from walsh_lab.simulation.workload import Workload

CellLike = Any  # a `Settings`, the path of a config, or a table; `scenario_of` checks it


def scenario_of(
    settings: CellLike = None,
    workload: Workload | None = None,
    rows: VariantsLike = (),
    receiver: ReceiverOptions | None = None,
    terms: Terms | None = None,
    source: str = "config",
) -> Scenario:
    """Return the scenario that these keywords of `compare` and its like describe.

    With no `rows` it has no variants, and the study chooses its own.
    """
    (rows, is_all), read = without_all(rows), list[Path]()
    with telling_of_inputs(read.append):
        variants = tuple(parse_variants(rows))
        if settings is None:  # the first table among the variants gives its size
            cell = cell_asked_for(None, None, None, (variant.table for variant in variants))
        else:
            cell = _settings_of(settings)
    scenario = Scenario(
        cell or standard_cell(),
        workload or Workload(),
        receiver or ReceiverOptions(),
        variants,
        terms or Terms(),
        source,
        tuple(read),
    )
    if is_all:
        every = parse_variants([*every_scheme(scenario.cell), *variants])
        return scenario.with_variants(every, skip_unsuited=True)
    return scenario


def _settings_of(cell: CellLike) -> Settings:
    if isinstance(cell, Settings):
        return cell
    if isinstance(cell, Cell):
        return cell.settings
    if isinstance(cell, str | PathLike) and Path(cell).suffix.lower() == ".toml":
        return read_settings(Path(cell))
    if not (is_table(cell) or (isinstance(cell, str) and Path(cell).suffix)):
        raise InputError(
            f"{quoted(cell)} is not a cell. Give cell_of([(users, codes)]), the path of a .toml "
            "config, or a table; schemes go in rows=[...]"
        )
    table = own_table(cell)
    return cell_of([(len(table.rows), table.k)], table=table)
