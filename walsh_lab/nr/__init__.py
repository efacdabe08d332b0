"""Blocking on the NR and LTE control channels. `gnb` has the open stacks and their configs."""

from walsh_lab.catalog import Study

STUDY = Study(
    commands=["pdcch"],
    exports={
        "study": ["Pdcch", "pdcch", "read_pdcch"],
        "region": ["nr_candidates"],
        "figures": ["plot_pdcch"],
    },
)
