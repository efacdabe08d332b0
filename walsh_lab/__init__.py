"""The whole library in one import. docs/api.md describes it.

>>> import walsh_lab as lab
>>> result = lab.compare(lab.cell_of([(10, 5)]), lab.Workload(active=4), frames=20)
>>> result.records()[0]["attempts_per_mobile_frame"]
3.0
"""

import sys
from types import ModuleType

from protocol import __version__ as __version__
from protocol.moved import released_names
from protocol.support.lazy import lazy_names
from walsh_lab.views import VIEW_MODULES

VIEW_MODULES += ["walsh_lab.report.text", "walsh_lab.report.load_text"]

_HOMES = {
    "bs_daemon.cell.settings": ["Settings", "parse_settings", "read_settings"],
    "bs_daemon.tables": [
        "Assigner",
        "CONSTRUCTIONS",
        "ListedTable",
        "Table",
        "Verdict",
        "as_matrix",
        "blocking_floor",
        "build_table",
        "least_l",
        "lower_bound",
        "table_of",
        "verify",
    ],
    "bs_daemon.tables.files.table_file": ["read_table"],
    "ms_client.detect.detection": ["ReceiverOptions"],
    "ms_client.detect.profiles": ["PROFILES"],
    "ms_client.mobile.traffic": ["Exactly", "Independent", "Voice"],
    "protocol": ["InputError", "RunError", "SCHEMES"],
    "walsh_lab.report.figures": [
        "blocking_against_l as plot_blocking",
        "blocking_by_user as plot_users",
        "errors_against_ebn0 as plot_errors",
        "cost_against_n as plot_growth",
        "table_picture as plot_table",
        "trade_off as plot_trade_off",
    ],
    "walsh_lab.report.findings": ["findings"],
    "walsh_lab.report.page": ["html_page"],
    "bs_daemon.cell.generated": ["cell_of", "standard_cell"],
    "walsh_lab.simulation.experiment": ["Experiment", "simulate"],
    "walsh_lab.simulation.workload": ["Workload"],
    "walsh_lab.studies.grid_sweep": ["sweep_with_module_names as sweep"],
    "walsh_lab.studies.scheme_check": ["check_scheme"],
    "walsh_lab.report.capacity_figure": ["plot_capacity"],
    "walsh_lab.studies.capacity_result": ["Capacity", "read_capacity"],
    "walsh_lab.studies.capacity.study": ["capacity"],
    "walsh_lab.studies.comparison": ["compare"],
    "walsh_lab.report.pdcch_figure": ["plot_pdcch"],
    "walsh_lab.studies.pdcch.region": ["nr_candidates"],
    "walsh_lab.studies.pdcch.study": ["Pdcch", "pdcch", "read_pdcch"],
    "walsh_lab.studies.planner": ["Plan", "plan"],
    "walsh_lab.studies.results": ["Comparison", "read_comparison"],
    "walsh_lab.studies.sweep_file": ["Point", "Sweep", "read_sweep"],
    "walsh_lab.studies.variants": ["TableChoice", "Variant"],
}
__all__, __getattr__, __dir__ = lazy_names(__name__, _HOMES, released_names(__name__))


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        """`import walsh_lab.sweep`, a released path, must not hide the function of that name."""
        if not (name == "sweep" and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __reduce__(self) -> tuple[object, ...]:
        """A function that is sent to a worker process may refer to this package."""
        return __import__, (self.__name__,)


sys.modules[__name__].__class__ = _Package
