"""Where labels go, so that they cover neither each other nor the data. Lengths are in points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_NEAR = 6.0  # a label that is any farther from its point gets a line to it
_DISTANCES = (_NEAR, 13, 20, 28, 38, 50, 64, 80, 100, 125)
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_MARKER_RADIUS = 4.5
_LEADER_STEPS = np.linspace(0.1, 0.95, 16)
_ROUNDS = 4
# What a place costs, beside one for each point of distance from the marker:
_COVERED_AREA, _LEADER, _CROSSING, _AMBIGUITY, _ON_A_LINE = 30, 8, 25, 120, 4


class Places(NamedTuple):
    """A row for each label, or for each place that one label could take."""

    boxes: Array  # left, bottom, right, top
    anchors: Array  # where a line from the point meets the box
    distances: Array

    @property
    def needs_line(self) -> NDArray[np.bool_]:
        return self.distances > _NEAR + 1


def place_labels(
    points: Array, sizes: Array, frame: Array, centres: Array, lines: Array
) -> tuple[Places, float]:
    """A box of each size near each point, inside `frame`.

    The boxes keep clear of the markers at `centres`, and of the spots in `lines`.
    It also gives the area that is still covered or outside the frame: 0 if all could be placed.
    """
    markers = np.hstack([centres - _MARKER_RADIUS, centres + _MARKER_RADIUS])
    options = [_options(point, size, frame) for point, size in zip(points, sizes, strict=True)]
    leaders = [_leaders(point, own) for point, own in zip(points, options, strict=True)]
    fixed_areas = [_overlap(own.boxes, markers) + _outside(own.boxes, frame) for own in options]
    fixed_costs = [
        _COVERED_AREA * fixed_areas[index]
        + _own_cost(own, leaders[index], markers[(centres != points[index]).any(axis=1)], lines)
        for index, own in enumerate(options)
    ]

    def clashes(index: int, chosen: dict[int, int]) -> tuple[Array, Array]:
        """For each place of one label: the area that it shares with others, and its whole cost."""
        others = [(other, place) for other, place in chosen.items() if other != index]
        boxes = np.array([options[other].boxes[place] for other, place in others]).reshape(-1, 4)
        spots = np.array([leaders[other][place] for other, place in others]).reshape(-1, 2)
        area = _overlap(options[index].boxes, boxes)
        crossings = _inside(leaders[index], boxes).sum(axis=(1, 2))
        crossings += _inside(spots, options[index].boxes).sum(axis=0)
        lines_to = [
            (points[other], options[other].anchors[place])
            for other, place in others
            if options[other].needs_line[place]
        ]
        if lines_to:
            crossings += _crossed(points[index], options[index].anchors, np.array(lines_to))
        cost = fixed_costs[index] + _COVERED_AREA * area + _CROSSING * crossings
        return area + fixed_areas[index], cost

    def settle(order: list[int]) -> dict[int, int]:
        chosen: dict[int, int] = {}
        for _ in range(_ROUNDS):
            before = dict(chosen)
            for index in order:
                chosen[index] = int(clashes(index, chosen)[1].argmin())
            if chosen == before:
                break
        return chosen

    def totals(chosen: dict[int, int]) -> tuple[float, float]:
        found = np.array([np.array(clashes(i, chosen))[:, place] for i, place in chosen.items()])
        return float(found[:, 1].sum()), float(found[:, 0].sum())

    # Whoever comes first gets the best place, so try the largest, the highest and the leftmost.
    rankings = (-sizes.prod(axis=1), -points[:, 1], points[:, 0])
    tries = [settle(np.argsort(rank, kind="stable").tolist()) for rank in rankings]
    (_, covered), best = min(((totals(one), one) for one in tries), key=lambda pair: pair[0])
    rows = [[column[best[index]] for column in own] for index, own in enumerate(options)]
    return Places(*map(np.array, zip(*rows, strict=True))), covered


def _options(point: Array, size: Array, frame: Array) -> Places:
    """Boxes in rings round the point, each pushed back into the frame if it sticks out."""
    directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_DISTANCES), 1))
    reach = np.repeat(_DISTANCES, len(_ANGLES))[:, None]
    sides = directions / np.abs(directions).max(axis=1, keepdims=True)
    corners = point + directions * reach + (sides - 1) * size / 2
    corners = np.maximum(np.minimum(corners, frame[2:] - size), frame[:2])
    anchors = np.clip(point, corners, corners + size)
    return Places(np.hstack([corners, corners + size]), anchors, np.hypot(*(anchors - point).T))


def _leaders(point: Array, places: Places) -> Array:
    """Spots along the line to each place; NaN where it needs none."""
    spots = point + (places.anchors - point)[:, None, :] * _LEADER_STEPS[None, :, None]
    return np.where(places.needs_line[:, None, None], spots, np.nan)


def _own_cost(places: Places, leaders: Array, other_markers: Array, lines: Array) -> Array:
    """A label beside another point could be taken for that point's."""
    margin = np.array([-_NEAR, -_NEAR, _NEAR, _NEAR]) * 0.7
    is_ambiguous = _overlap(places.boxes + margin, other_markers) > 0
    cost: Array = (
        places.distances
        + _LEADER * places.needs_line
        + _AMBIGUITY * is_ambiguous * np.where(places.needs_line, 0.4, 1)
        + _CROSSING * _inside(leaders, other_markers).any(axis=1).sum(axis=1)
        + _ON_A_LINE * _inside(lines, places.boxes).sum(axis=0)
    )
    return cost


def _overlap(boxes: Array, others: Array) -> Array:
    low = np.maximum(boxes[:, None, :2], others[None, :, :2])
    high = np.minimum(boxes[:, None, 2:], others[None, :, 2:])
    sides = np.maximum(high - low, 0)
    areas: Array = (sides[..., 0] * sides[..., 1]).sum(axis=1)
    return areas


def _crossed(start: Array, ends: Array, lines: Array) -> NDArray[np.int_]:
    """How many of `lines` the line from `start` to each of `ends` crosses."""

    def side(a: Array, b: Array, spot: Array) -> Array:
        along, to_spot = b - a, spot - a
        return along[..., 0] * to_spot[..., 1] - along[..., 1] * to_spot[..., 0]

    first, last, end = lines[:, 0], lines[:, 1], ends[:, None]
    splits_theirs = side(start, end, first) * side(start, end, last) < 0
    splits_ours = side(first, last, start) * side(first, last, end) < 0
    counts: NDArray[np.int_] = (splits_theirs & splits_ours).sum(axis=1)
    return counts


def _outside(boxes: Array, frame: Array) -> Array:
    areas: Array = (boxes[:, 2:] - boxes[:, :2]).prod(axis=1) - _overlap(boxes, frame[None])
    return areas


def _inside(spots: Array, boxes: Array) -> NDArray[np.bool_]:
    """Whether each spot lies in each box. The boxes are the last axis."""
    x, y = spots[..., 0, None], spots[..., 1, None]
    return (boxes[:, 0] < x) & (x < boxes[:, 2]) & (boxes[:, 1] < y) & (y < boxes[:, 3])
