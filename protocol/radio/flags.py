"""The flags that describe a cell with distances, for all three commands."""

from typing import Annotated

from typer import Option

from protocol.radio.taps import NAMED_TAPS

Geometry = Annotated[
    str | None,
    Option(
        metavar="G",
        help="Where the mobiles stand, in a cell with a power budget. Geometry is the "
        "station's power over all other interference and noise. Give hex to draw it "
        "from a 19-site grid, one value in dB, or a CSV file of user and dB.",
    ),
]
Profile = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help=f"The multipath profile: {', '.join(NAMED_TAPS)}, or your own taps as delay:gain "
        "in chips and dB, such as 0:0,5:-3. It needs --air chips or --geometry.",
    ),
]
Antennas = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Each mobile's antennas, each with its own fading and noise. It needs --air chips "
        "or --geometry. Default: 1.",
    ),
]
