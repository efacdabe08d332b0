"""Paragraphs and tables that the views of several studies share."""

from walsh_lab.report.row_key import row_key


def key_block(names: list[str]) -> list[str]:
    return [f"{name}: {text}" for name, text in row_key(names).items()]
