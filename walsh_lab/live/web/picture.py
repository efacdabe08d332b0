"""What the server sends to the page, and what it needs of the cell behind it."""

from typing import NotRequired, Protocol, TypedDict

Runs = tuple[tuple[int, int], ...]  # of neighbouring columns: the first, and how many


class Grid(TypedDict):
    """Users down and codes across. Apart from the labels, all are places in it, from 0."""

    users: list[int]  # the label of each line
    codes: list[int]  # and of each column
    across: str  # what the columns are
    in_words: str  # for a screen reader
    shaded: list[Runs]  # by line, or empty
    dotted: list[Runs]
    active: list[int]
    chosen: list[tuple[int, int, int]]  # the line, the first column, and how many
    moved: list[tuple[int, int, int]]  # the line, the column before, and the column now
    blocked: list[int]
    waiting: list[int]
    short_lines: list[int]  # users who monitor too few codes between them
    short_columns: list[int]
    followed: NotRequired[int]


class TreeLevel(TypedDict):
    """A tree pool's codes of one factor. Each goes by its first leaf, a column of the grid."""

    factor: int
    size: int  # in leaves
    taken: list[tuple[int, int]]  # with its user
    overlapping: list[int]
    free: list[int]


class PoolChoice(TypedDict):
    names: list[str]
    drawn: str


class Panel(TypedDict):
    name: str
    about: str
    lead: list[tuple[str, str]]  # a figure, and what it is
    grid: Grid
    tree: NotRequired[list[TreeLevel]]
    total_heading: str
    counts: list[tuple[str, str, str]]  # what, in this frame, and in total
    notes: list[str]


class Plot(TypedDict):
    title: str
    note: str
    values: list[float | None]  # the oldest first; None where no frame came
    top: float
    top_text: str
    newest_text: str
    span_text: str


class Totals(TypedDict):
    headings: list[str]
    rows: list[list[str]]
    conditions: str


class Controls(TypedDict):
    settings: dict[str, str]  # by the name of the field
    schemes: list[str]  # to choose from
    playing: bool
    users: int
    active: list[int]


class News(TypedDict):
    """The last event that replaced what the page showed. Each open tab tells it once."""

    count: int  # of such events so far
    text: str
    action: NotRequired[tuple[str, str]]  # that caused it; the tab that sent this is not told


class Picture(TypedDict):
    headline: str
    panels: list[Panel]
    legend: dict[str, str]  # by the name of the mark
    totals: NotRequired[Totals]
    controls: NotRequired[Controls]
    pools: NotRequired[PoolChoice]
    plots: NotRequired[list[Plot]]
    news: NotRequired[News]
    notice: NotRequired[str]  # shown for as long as it is sent
    command: NotRequired[str]  # that the notice suggests


class Scene(Protocol):
    #: It changes whenever the picture does.
    version: int

    def advance(self, now_s: float) -> float:
        """Do what is due, and give the seconds until more is."""

    def act(self, name: str, value: str) -> None:
        """Do what the page asks, or raise `InputError` and change nothing."""

    def picture(self) -> Picture: ...
