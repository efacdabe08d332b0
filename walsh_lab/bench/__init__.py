"""Speed, each time beside a peer in the same run. A benchmark gives rows of named figures."""

from walsh_lab.catalog import Study

STUDY = Study(commands=["bench"], has_results=False)
