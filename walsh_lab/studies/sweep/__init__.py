"""A grid of sizes, loads and schemes, saved point by point."""

from walsh_lab.catalog import Study

STUDY = Study(
    commands=["sweep"],
    exports={"study": ["sweep"], "point": ["Point"], "result": ["Sweep", "read_sweep"]},
)
