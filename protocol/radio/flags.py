"""The flags that describe a cell with distances, for all three commands."""

from typing import Annotated

from typer import Option

from protocol.radio.taps import NAMED_TAPS

Geometry = Annotated[
    str | None,
    Option(
        metavar="G",
        help="Where mobiles stand, in a cell with a power budget. Give hex to draw them from a "
        "19-site grid, one geometry in dB (own station over all interference and noise), or a "
        "CSV of user and dB.",
    ),
]
Profile = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"The multipath: {', '.join(NAMED_TAPS)}, or your own taps as delay:gain in chips "
        "and dB, such as 0:0,5:-3. It needs chip level or a geometry.",
    ),
]
