"""Logs on stderr: readable on a terminal, JSON otherwise, and never in the frame's way."""

import logging
import sys

import structlog
from structlog.typing import FilteringBoundLogger, Processor

from bs_daemon.daemon.background_writer import BackgroundWriter

LEVELS = {name.lower(): getattr(logging, name) for name in ("DEBUG", "INFO", "WARNING", "ERROR")}
_QUEUE_BYTES = 4 << 20


class _QueuedLines:
    def __init__(self, writer: BackgroundWriter) -> None:
        self._writer = writer

    def _write(self, line: str) -> None:
        self._writer.put(line.encode(errors="backslashreplace") + b"\n")

    debug = info = warning = error = _write


def open_log(level: int) -> tuple[FilteringBoundLogger, BackgroundWriter]:
    terminal = sys.stderr.isatty()
    renderer: Processor = (
        # repr keeps a pool's name from carrying control characters to the terminal.
        structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False)
        if terminal
        else structlog.processors.JSONRenderer()
    )
    stamp = structlog.processors.TimeStamper("%H:%M:%S" if terminal else "iso", utc=not terminal)
    writer = BackgroundWriter(sys.stderr.fileno(), _QUEUE_BYTES)
    log: FilteringBoundLogger = structlog.wrap_logger(
        _QueuedLines(writer),
        processors=[structlog.processors.add_log_level, stamp, renderer],
        wrapper_class=structlog.make_filtering_bound_logger(level),
    ).bind()
    return log, writer
