"""Which pools, tables and scheme meet a cell's limits."""

from walsh_lab.catalog import Study

STUDY = Study(commands=["plan"], exports={"study": ["plan"], "result": ["Plan"]})
