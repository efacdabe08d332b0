"""The whole library in one import. docs/api.md describes it.

>>> import walsh_lab as lab
>>> result = lab.compare(lab.cell_of([(10, 5)]), lab.Workload(active=4), frames=20)
>>> result.records()[0]["attempts_per_mobile_frame"]
3.0
"""

from typing import Any

from protocol import __version__ as __version__
from protocol.support.lazy import lazy_names
from walsh_lab import catalog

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
    "bs_daemon.table_files.table_file": ["read_table"],
    "ms_client.detect.detection": ["ReceiverOptions"],
    "ms_client.detect.profiles": ["PROFILES"],
    "ms_client.mobile.traffic": ["Exactly", "Independent", "Voice"],
    "protocol": ["InputError", "RunError", "SCHEMES"],
    "bs_daemon.cell.generated": ["cell_of", "standard_cell"],
    "walsh_lab.report.table_figure": ["table_picture as plot_table"],
    "walsh_lab.scenario.scheme_check": ["check_scheme"],
    "walsh_lab.scenario.variants": ["TableChoice", "Variant"],
    "walsh_lab.simulation.experiment": ["Experiment", "simulate"],
    "walsh_lab.simulation.workload": ["Workload"],
    **catalog.exports(),
}
__all__, _find, __dir__ = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    if name in __all__:  # before any study runs, so that it knows the installed schemes
        from protocol.plugins import load_installed

        load_installed()
    return _find(name)
