"""Every public name has a docstring, and every column of `records()` a line in docs/columns.md."""

import inspect
import re
from enum import Enum
from importlib import import_module

import pytest

import walsh_lab as lab
from processes import ROOT
from walsh_lab.studies.plan.result import Option

PACKAGES = ("walsh_lab", "bs_daemon", "bs_daemon.tables", "ms_client", "protocol")
PUBLIC = {name: package for package in PACKAGES for name in import_module(package).__all__}
STORED = ROOT / "tests" / "stored"


def parameters_of(found):
    if isinstance(found, type):
        if issubclass(found, Enum | Exception) or getattr(found, "_is_protocol", False):
            return []  # their parameters are Python's own
        if hasattr(found, "model_fields"):
            return list(found.model_fields)
    return list(inspect.signature(found).parameters) if callable(found) else []


def test_every_public_name_has_its_parameters_and_an_example():
    lacking = {}
    for name, package in PUBLIC.items():
        found = getattr(import_module(package), name)
        prose, prompt, _ = (found.__doc__ or "").partition(">>> ")
        gaps = [] if prompt else ["an example"]
        # A parameter heads a line of the list, or stands in backticks in a sentence.
        named = " ".join(re.findall(r"(?m)^ +[\w, ]+:|`\w+`", prose))
        gaps += [word for word in parameters_of(found) if word not in re.findall(r"\w+", named)]
        if gaps:
            lacking[name] = gaps
    assert not lacking


def comparisons():
    cell = lab.cell_of([(3, 2)]).changed(air="chips").with_power(geometry=5, profile="two-path")
    yield lab.compare(cell, lab.Workload(activity=1), rows="bitmap", frames=1)
    yield lab.compare(ROOT / "examples" / "tree.toml", rows="pooled-blind", frames=1)
    yield lab.compare(lab.cell_of([(3, 2)]), rows="bitmap", frames=1)


def sweeps():
    yield lab.sweep(n=3, k=2, frames=1)


def capacities():
    yield lab.capacity(lab.cell_of([(1, 2)]).with_power(geometry=5), rows="full-blind", frames=16)


def plans():
    option = Option(((4, 2),), "auto", 2, 0.1)
    yield lab.Plan([option], option, met=True)


def control_channels():
    yield lab.pdcch(active=1, dcis=2, rntis=[7], policy="first-fit", slots=1, designed_users=0)
    yield lab.read_pdcch(STORED / "v1-0.3" / "pdcch-sizes.json")


@pytest.mark.parametrize(
    ("results", "studies"),
    [
        (comparisons, ["compare"]),
        (sweeps, ["compare", "sweep"]),
        (capacities, ["capacity"]),
        (plans, ["plan"]),
        (control_channels, ["pdcch"]),
    ],
)
def test_every_column_is_in_the_reference(results, studies):
    page = (ROOT / "docs" / "columns.md").read_text()
    sections = [page.split(f"\n## Columns of `{name}`")[1].split("\n## ")[0] for name in studies]
    sections.append(page.split("\n## Columns that the studies share")[1].split("\n## ")[0])
    first_cells = " ".join(re.findall(r"(?m)^\| ([^|]+) \|", "".join(sections)))
    described = set(re.findall(r"`([\w.]+)`", first_cells))
    columns = {key for result in results() for record in result.records() for key in record}
    # One line covers a figure with the ends of its interval, and one every spreading factor F.
    general = {re.sub(r"_at_\d+", "_at_F", re.sub("_(low|high)$", "", key)) for key in columns}
    general = {re.sub(r"^per_pool\..*\.", "per_pool.NAME.", key) for key in general}
    assert not general - described
