"""A new study is its folder and one line."""

import os
import subprocess
import sys

FILES = {
    "__init__.py": """
from walsh_lab.catalog import Study
STUDY = Study(commands=["count"])
""",
    "result.py": """
from pydantic import BaseModel
from walsh_lab.result import Result
class Counted(Result, BaseModel):
    format: str = "counted"
    version: int = 1
    total: int
    def records(self):
        return [{"total": self.total}]
""",
    "outputs.py": """
from counting.result import Counted
from walsh_lab.catalog import Kind
from walsh_lab.views import view
view.register(Counted, lambda result: [[f"There are {result.total}."]])
KINDS = {"counted": Kind(Counted)}
""",
    "command.py": """
from pathlib import Path
from counting.result import Counted
from walsh_lab.commands.ending import Wanted, present
def count(out: Path):
    present(Counted(total=3), Wanted(out=out))
""",
}
PROGRAM = """
from walsh_lab import catalog
catalog.STUDIES.append("counting")
from walsh_lab.cli import main
main()
"""


def test_its_command_runs_and_report_opens_what_it_stored(tmp_path):
    (tmp_path / "counting").mkdir()
    for name, text in FILES.items():
        (tmp_path / "counting" / name).write_text(text)
    for arguments in (["count", "r.json"], ["report", "r.json", "--csv", "r.csv"]):
        printed = subprocess.check_output(
            [sys.executable, "-c", PROGRAM, *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
            text=True,
            timeout=60,
        )
        assert printed == "There are 3.\n"
    assert (tmp_path / "r.csv").read_text().split() == ["version,total", "1,3"]
