// A pool in one frame, with users down and codes across. Each kind of mark is one SVG path.

import { path, shape } from "./dom.js";

const TOP = 32;
const RIGHT = 18;
const BOTTOM = 10;
const DIGIT_WIDTH = 7;
const MOST_HEIGHT = 440;
const LARGEST_CELL = { width: 72, height: 24 };
const SMALLEST_RULED_CELL = 8;
const SMALLEST_MARK = 3;
const SMALLEST_OUTLINE = 8;

class Layout {
  constructor(grid, room) {
    this.lines = grid.users.length;
    this.columns = grid.codes.length;
    this.left = Math.max(34, 16 + DIGIT_WIDTH * mostDigits(grid.users));
    this.cellWidth = Math.min(LARGEST_CELL.width, (room - this.left - RIGHT) / this.columns);
    this.cellHeight = Math.min(LARGEST_CELL.height, MOST_HEIGHT / this.lines);
    this.right = this.x(this.columns);
    this.bottom = this.y(this.lines);
    this.cell = Math.min(this.cellWidth, this.cellHeight);
  }

  x(column) {
    return this.left + column * this.cellWidth;
  }

  y(line) {
    return TOP + line * this.cellHeight;
  }

  cells(line, column, count, smallest = 0) {
    const width = Math.max(smallest, count * this.cellWidth);
    const height = Math.max(smallest, this.cellHeight);
    return box(
      this.x(column + count / 2) - width / 2,
      this.y(line + 0.5) - height / 2,
      width,
      height,
    );
  }
}

const layouts = new WeakMap();

// Gives its layout.
export function drawGrid(svg, grid, room) {
  const at = new Layout(grid, room);
  layouts.set(svg, at);
  svg.setAttribute("height", at.bottom + BOTTOM);
  const shortRuns = grid.short_lines.map((line) => [line, grid.dotted[line] ?? grid.shaded[line]]);
  svg.replaceChildren(
    path("shaded", filled(at, grid.shaded.entries())),
    path("short", filled(at, shortRuns)),
    path("dotted", dotted(at, grid.dotted)),
    path("rules", rules(at)),
    path("moved", moves(at, grid.moved)),
    path("chosen", chosen(at, grid.chosen)),
    path(
      "followed",
      grid.followed === undefined ? [] : [at.cells(grid.followed, 0, at.columns, SMALLEST_OUTLINE)],
    ),
    ...margins(at, grid),
    ...labels(at, grid),
  );
  return at;
}

// The line of the grid under a pointer, if any.
export function lineAt(svg, clientY) {
  const at = layouts.get(svg);
  const line = Math.floor((clientY - svg.getBoundingClientRect().top - TOP) / at.cellHeight);
  return line >= 0 && line < at.lines ? line : null;
}

function box(x, y, width, height) {
  return `M${x} ${y}h${width}v${height}h${-width}z`;
}

function circle(x, y, radius) {
  const half = `a${radius} ${radius} 0 1 0`;
  return `M${x - radius} ${y}${half} ${2 * radius} 0${half} ${-2 * radius} 0`;
}

function mostDigits(numbers) {
  return String(Math.max(...numbers)).length;
}

function filled(at, runsByLine) {
  return [...runsByLine].flatMap(([line, runs = []]) =>
    runs.map(([first, count]) => at.cells(line, first, count)),
  );
}

function dotted(at, runsByLine) {
  return runsByLine.flatMap((runs, line) =>
    runs.map(([first, count]) => `M${at.x(first)} ${at.y(line + 0.5)}H${at.x(first + count)}`),
  );
}

function rules(at) {
  const pieces = [box(at.left, TOP, at.right - at.left, at.bottom - TOP)];
  if (at.cell >= SMALLEST_RULED_CELL) {
    for (let line = 1; line < at.lines; line++) {
      pieces.push(`M${at.left} ${at.y(line)}H${at.right}`);
    }
    for (let column = 1; column < at.columns; column++) {
      pieces.push(`M${at.x(column)} ${TOP}V${at.bottom}`);
    }
  }
  return pieces;
}

function chosen(at, codes) {
  return codes.map(([line, first, count]) =>
    count === 1 && at.cell >= SMALLEST_RULED_CELL
      ? circle(at.x(first + 0.5), at.y(line + 0.5), 0.32 * at.cell)
      : at.cells(line, first, count, SMALLEST_MARK),
  );
}

function moves(at, moved) {
  const radius = 0.22 * at.cell;
  return moved.map(([line, before, now]) => {
    const [x, y] = [at.x(before + 0.5), at.y(line + 0.5)];
    const edge = x + Math.sign(now - before) * radius;
    return `${circle(x, y, radius)}M${edge} ${y}H${at.x(now + 0.5)}`;
  });
}

function margins(at, grid) {
  const size = Math.max(6, Math.min(10, at.cellHeight));
  const corner = (line) => `M${at.right + 5} ${at.y(line + 0.5) - size / 2}`;
  const cross = (line) => `${corner(line)}l${size} ${size}m0 ${-size}l${-size} ${size}`;
  const hourglass = (line) => `${corner(line)}h${size}l${-size} ${size}h${size}z`;
  const tick = (line) => box(at.left - 8, at.y(line + 0.1), 6, 0.8 * at.cellHeight);
  const pointer = (column) => `M${at.x(column + 0.5)} ${at.bottom + 2}l4 7h-8z`;
  return [
    path("active", grid.active.map(tick)),
    path("blocked", grid.blocked.map(cross)),
    path("waiting", grid.waiting.map(hourglass)),
    path("short-codes", grid.short_columns.map(pointer)),
  ];
}

// Every place if there is room, or else the first and those that end a round number of places.
function spaced(count, roomForEach, roomNeeded) {
  const steps = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
  const step = steps.find((size) => size * roomForEach >= roomNeeded) ?? count;
  const places = step > 2 ? [0] : [];
  for (let place = step - 1; place < count; place += step) {
    places.push(place);
  }
  return places;
}

function labels(at, grid) {
  const text = (x, y, label) => shape("text", { x, y }, label);
  const users = spaced(at.lines, at.cellHeight, 16).map((line) =>
    text(at.left - 11, at.y(line + 0.5), grid.users[line]),
  );
  const codes = spaced(at.columns, at.cellWidth, 8 + DIGIT_WIDTH * mostDigits(grid.codes)).map(
    (column) => text(at.x(column + 0.5), TOP - 8, grid.codes[column]),
  );
  return [
    shape("g", { class: "users end" }, ...users),
    shape("g", { class: "codes" }, ...codes),
    shape("text", { class: "start", x: 0, y: TOP - 8 }, "User"),
    text((at.left + at.right) / 2, 9, grid.across),
  ];
}
