"""The most users that each scheme carries at a target loss."""

from walsh_lab.catalog import Study

STUDY = Study(
    commands=["capacity"],
    exports={
        "study": ["capacity"],
        "result": ["Capacity"],
        "range_result": ["CapacityRange", "read_capacity"],
        "figures": ["plot_capacity"],
    },
)
