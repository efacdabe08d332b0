"""Released module paths, and where each module is now. An old path gives the very same module."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any

MOVED = {
    "bs_daemon.cell": "bs_daemon.cell.pool_plan",
    "bs_daemon.clock": "bs_daemon.daemon.clock",
    "bs_daemon.daemon": "bs_daemon.daemon.lifecycle",
    "bs_daemon.demand": "bs_daemon.station.demand",
    "bs_daemon.gate": "bs_daemon.station.gate",
    "bs_daemon.journal": "bs_daemon.daemon.journal",
    "bs_daemon.logs": "bs_daemon.daemon.logs",
    "bs_daemon.metrics": "bs_daemon.daemon.prometheus",
    "bs_daemon.pcap": "bs_daemon.daemon.pcap",
    "bs_daemon.pool": "bs_daemon.station.pool",
    "bs_daemon.recorder": "bs_daemon.daemon.recorder",
    "bs_daemon.reload": "bs_daemon.daemon.reload",
    "bs_daemon.roster": "bs_daemon.station.roster",
    "bs_daemon.scheduler": "bs_daemon.station.scheduler",
    "bs_daemon.sender": "bs_daemon.daemon.sender",
    "bs_daemon.server": "bs_daemon.daemon.server",
    "bs_daemon.settings": "bs_daemon.cell.settings",
    "bs_daemon.spool": "bs_daemon.daemon.background_writer",
    "bs_daemon.station": "bs_daemon.station.core",
    "bs_daemon.table_file": "bs_daemon.tables.files.table_file",
    "bs_daemon.table_sheet": "bs_daemon.tables.files.table_file",
    "bs_daemon.tables.matching": "protocol.schemes.matching",
    "bs_daemon.transmitter": "bs_daemon.station.transmitter",
    "ms_client.channel": "ms_client.detect.channel",
    "ms_client.chip_view": "ms_client.detect.chip_view",
    "ms_client.crowd": "ms_client.mobile.batch_receiver",
    "ms_client.detection": "ms_client.detect.detection",
    "ms_client.endpoint": "ms_client.mobile.endpoint",
    "ms_client.impairment": "ms_client.run.impairment",
    "ms_client.link": "ms_client.mobile.connection",
    "ms_client.narrator": "ms_client.run.reporter",
    "ms_client.rate_search": "ms_client.detect.rate_search",
    "ms_client.receiver": "ms_client.mobile.receiver",
    "ms_client.runner": "ms_client.run.runner",
    "ms_client.session": "ms_client.run.single_mobile",
    "ms_client.slot_view": "ms_client.detect.slot_view",
    "ms_client.switchboard": "ms_client.run.dispatcher",
    "ms_client.timeline": "ms_client.mobile.timeline",
    "ms_client.traffic": "ms_client.mobile.traffic",
    "ms_client.tuner": "ms_client.mobile.pool_listener",
    "protocol.address": "protocol.support.address",
    "protocol.bits": "protocol.wire.bits",
    "protocol.codec": "protocol.wire.codec",
    "protocol.commandline": "protocol.support.commandline",
    "protocol.errors": "protocol.support.errors",
    "protocol.keys": "protocol.support.keys",
    "protocol.layout": "protocol.frame.layout",
    "protocol.limits": "protocol.support.limits",
    "protocol.messages": "protocol.wire.messages",
    "protocol.network": "protocol.support.network",
    "protocol.observation": "protocol.wire.observation",
    "protocol.parts": "protocol.wire.parts",
    "protocol.payload": "protocol.frame.payload",
    "protocol.ranges": "protocol.support.ranges",
    "protocol.recording": "protocol.frame.recording",
    "protocol.schema": "protocol.wire.schema",
    "protocol.search_space": "protocol.frame.search_space",
    "protocol.serial": "protocol.wire.serial",
    "protocol.sheet": "protocol.support.sheet",
    "protocol.slots": "protocol.frame.slots",
    "protocol.terminal": "protocol.support.terminal",
    "protocol.textfile": "protocol.support.textfile",
    "walsh_lab.audit": "walsh_lab.simulation.audit",
    "walsh_lab.bench.air": "walsh_lab.bench.air_speed",
    "walsh_lab.bench.tables": "walsh_lab.bench.table_speed",
    "walsh_lab.blocking": "walsh_lab.studies.blocking",
    "walsh_lab.budget": "walsh_lab.studies.budget",
    "walsh_lab.cells": "bs_daemon.cell.generated",
    "walsh_lab.comparison": "walsh_lab.studies.comparison",
    "walsh_lab.curves": "walsh_lab.studies.curves",
    "walsh_lab.intervals": "walsh_lab.stats.intervals",
    "walsh_lab.load.run": "walsh_lab.load.coordinator",
    "walsh_lab.metrics": "walsh_lab.stats.metrics",
    "walsh_lab.observer": "walsh_lab.simulation.observer",
    "walsh_lab.planner": "walsh_lab.studies.planner",
    "walsh_lab.results": "walsh_lab.studies.results",
    "walsh_lab.scoring": "walsh_lab.simulation.scoring",
    "walsh_lab.simulation": "walsh_lab.simulation.experiment",
    "walsh_lab.simulation.cells": "bs_daemon.cell.generated",
    "walsh_lab.sweep": "walsh_lab.studies.grid_sweep",
    "walsh_lab.theory": "walsh_lab.stats.theory",
    "walsh_lab.trace_file": "walsh_lab.simulation.trace_file",
    "walsh_lab.user_tally": "walsh_lab.simulation.user_tally",
    "walsh_lab.variants": "walsh_lab.studies.variants",
    "walsh_lab.virtual": "walsh_lab.simulation.virtual_cell",
    "walsh_lab.watch": "walsh_lab.report.live_view",
    "walsh_lab.wording": "walsh_lab.report.formatting",
    "walsh_lab.workload": "walsh_lab.simulation.workload",
}
# By old path: released names that the module no longer has, and what each is now.
RENAMED = {
    "bs_daemon.spool": {"Spool": "BackgroundWriter"},
    "bs_daemon.table_sheet": {"Numbers": "bs_daemon.tables.files.cells.Numbers"},
    "ms_client.crowd": {
        "Crowd": "BatchReceiver",
        "SMALLEST_CROWD": "SMALLEST_BATCH",
        "can_crowd": "can_batch",
    },
    "ms_client.link": {"Link": "StationConnection"},
    "ms_client.narrator": {"Narrator": "Reporter"},
    "ms_client.switchboard": {"Switchboard": "Dispatcher"},
    "ms_client.tuner": {"Tuner": "PoolListener"},
    "walsh_lab.comparison": {
        "experiment_of": "walsh_lab.studies.measurement.experiment_of",
        "measure": "walsh_lab.studies.measurement.measure",
    },
    "walsh_lab.sweep": {
        "HEADER": "walsh_lab.studies.sweep_file.HEADER",
        "SWEEP_VERSION": "walsh_lab.studies.sweep_file.SWEEP_VERSION",
    },
    "walsh_lab.wording": {
        "comparison_grids": "walsh_lab.report.comparison_grids.comparison_grids",
        "setting_line": "walsh_lab.report.comparison_grids.setting_line",
        "theory_lines": "walsh_lab.report.comparison_grids.theory_lines",
    },
}


def _module_once_at(path: str) -> ModuleType:
    module = import_module(MOVED[path])
    for name, target in RENAMED.get(path, {}).items():
        home, _, new_name = target.rpartition(".")
        setattr(module, name, getattr(import_module(home or module.__name__), new_name))
    return module


class _OldPaths:
    """Last among the import system's finders, so that it costs other imports nothing."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        # Deriving from importlib.abc.Loader would take longer than the rest of this file.
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, stand_in: ModuleType) -> None:
        sys.modules[stand_in.__name__] = _module_once_at(stand_in.__name__)


def released_names(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`: its former modules, or the names of the module it replaced."""

    def find(name: str) -> Any:
        if f"{package}.{name}" in MOVED:
            return import_module(f"{package}.{name}")
        if package in MOVED and name == "__all__":
            return [name for name in vars(_module_once_at(package)) if not name.startswith("_")]
        # `from package import module` asks here first, and must not load a sibling for it.
        if package in MOVED and not name.startswith("_") and not _has_module(package, name):
            return getattr(_module_once_at(package), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def former_name_of(attribute: str) -> Any:
    """In a class body: a released attribute that is now called `attribute`."""
    return property(attrgetter(attribute), lambda self, value: setattr(self, attribute, value))


def _has_module(package: str, name: str) -> bool:
    return PathFinder.find_spec(f"{package}.{name}", sys.modules[package].__path__) is not None


sys.meta_path.append(_OldPaths())
