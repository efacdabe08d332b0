"""A figure as the bytes of an SVG, PDF or PNG file."""

import io

import matplotlib
from matplotlib.figure import Figure

from protocol.support.errors import one_of

# Without dates and random ids, the same results give the same file.
FIGURE_METADATA: dict[str, dict[str, None]] = {
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
    "png": {"Software": None},
}


def figure_bytes(figure: Figure, kind: str) -> bytes:
    kind, data = one_of("figure format", kind, FIGURE_METADATA), io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "walsh-pools", "pdf.fonttype": 42}):
        figure.savefig(data, format=kind, dpi=200, metadata=FIGURE_METADATA[kind])
    return data.getvalue()
