// A frame as SVG. It has attributes and no styles, so that a saved one looks alike in any program.
// No two roles differ in hue alone.

const CELL = 40, INK = "#1c2028", TARGET = "#b83f00", MOVING = "#fae450";
const LIGHT = { ".": "#f4f3ef", "=": "#b5dcc0", "#": "#464a52", paper: "#fff", ink: INK };
const DARK = { ".": "#262b33", "=": "#2f5a45", "#": "#8b9099", paper: "#14171c", ink: "#fff" };

function shape(name, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

const square = (inset, more) => shape("rect",
  { x: inset, y: inset, width: CELL - 2 * inset, height: CELL - 2 * inset, rx: 3, ...more });
const writing = (text, x, y, size, fill, anchor = "middle") => shape("text",
  { x, y, "font-size": size, fill, "text-anchor": anchor }, text);
const canvas = (width, height, ...parts) => shape("svg",
  { viewBox: `0 0 ${width} ${height}`, "font-family": "Helvetica, Arial, sans-serif" }, ...parts);
// The second stroke lies on a wider one of the opposite shade, so it shows on any cell.
const outlined = (make, colours) => [[colours.paper, 5], [colours.ink, 2.2]].map(
  ([stroke, width]) => make({ fill: "none", stroke, "stroke-width": width }));

// A negative cell is in a row below the yard.
function cornerOf({ floor, cols }, cell) {
  const row = Math.floor(cell / cols);
  return [(cell - row * cols) * CELL, (floor.length / cols - 1 - row) * CELL];
}

const rowsOf = ({ floor, cols, mostOutside }) => (
  floor.length / cols + (mostOutside && 1 + Math.ceil(mostOutside / cols)));

function drawCell(kind, colours) {
  const hatch = { d: "M2,20L20,2M2,38L38,2M20,38L38,20", stroke: colours.paper, opacity: 0.5 };
  const ground = square(0.7, { fill: colours[kind], rx: 1 });
  return kind === "#" ? [ground, shape("path", hatch)] : [ground];
}

// `soon` runs from 0 for the last in the plan to 1 for the first. `place` goes in the corner.
function drawLoad(load, { soon = 0, isTarget, moves, place }) {
  const shade = [[207, 223, 238], [16, 62, 120]].reduce((late, first) => (
    late.map((value, at) => Math.round(value + soon * (first[at] - value)))));
  const fill = isTarget ? TARGET : moves ? MOVING : `rgb(${shade})`;
  const ink = isTarget || (!moves && soon > 0.55) ? "#fff" : INK;
  return [
    square(2, { fill, stroke: moves ? INK : "#8fa9c4", "stroke-width": 0.8 }),
    isTarget ? square(4, { fill: "none", stroke: "#fff", "stroke-width": 1.5 }) : "",
    writing(load, CELL / 2, 27, load < 1000 ? 17 : 14, ink),
    place ? writing(place, isTarget ? 6 : 4, isTarget ? 15 : 13, 12, ink, "start") : "",
  ];
}

// `ratedBy` says whether the rating is a chance or a score. With neither, the cell gets a dot.
function drawLegal(ratedBy, rating, y, { ink, paper }) {
  const x = CELL / 2;
  if (!ratedBy) return [shape("circle", { cx: x, cy: y, r: 3.2, fill: ink, stroke: paper })];
  const chance = rating < 0.005 ? "<1%" : `${Math.round(100 * rating)}%`;
  const score = rating.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
  const [text, weight] = ratedBy === "chances" ? [chance, rating] : [score, 0.3];
  const paint = { fill: paper, stroke: ink, "stroke-width": 0.4 + 1.4 * weight };
  const ground = shape("rect", { x: x - 18, y: y - 6, width: 36, height: 12, rx: 5, ...paint });
  return [ground, writing(text, x, y + 4.2, 12, ink)];
}

const drawChosen = (colours) => outlined((more) => square(1.5, more), colours);
const drawFollowed = () => [
  shape("path", { d: "M33,1l6,6l-6,6l-6,-6z", fill: "#fff", stroke: INK, "stroke-width": 2 })];

// A step between two I/O cells that don't touch goes by way of the outside, and is left undrawn.
function drawPath(episode, path, colours) {
  const points = path.map((cell) => cornerOf(episode, cell).map((value) => value + CELL / 2));
  const stepTo = (at) => points[at].map((value, axis) => (value - points[at - 1][axis]) / CELL);
  const touches = (at) => Math.hypot(...stepTo(at)) === 1;
  const [first, [right, down]] = [touches(1) ? stepTo(1) : [0, 0], stepTo(points.length - 1)];
  const start = points[0].map((value, axis) => value + 15 * first[axis]);
  const [x, y] = [points.at(-1)[0] - 11 * right, points.at(-1)[1] - 11 * down];
  const line = points.slice(1, -1).map((point, at) => (touches(at + 1) ? "L" : "M") + point);
  const barb = (side) => [x - 7 * right + side * down, y - 7 * down + side * right];
  const d = `M${start}${line.join("")}L${x},${y}M${barb(5)}L${x},${y}L${barb(-5)}`;
  return outlined((more) => shape("path", { d, "stroke-linejoin": "round", ...more }), colours);
}

// A `bare` yard has nothing for the pointer to find. Loads that wait outside a floor plan stand
// below it, after a row that is left for their heading.
function drawYard(episode, frame, { colours, rated, followed, bare }) {
  const { grid, outside, places } = yardAt(episode, frame), { cols, mostOutside } = episode;
  const { chosen, legal = [], ratings } = frame.decision ?? {};
  const at = (cell, attributes, parts) => (
    shape("g", { transform: `translate(${cornerOf(episode, cell)})`, ...attributes }, ...parts));
  const holding = (cell, load, title, ground) => {
    const place = places.get(load), parts = [...ground];
    if (load) {
      parts.push(...drawLoad(load, {
        soon: (1 - place / places.size) ** 2,
        isTarget: load === -episode.events[frame.event],
        moves: load === frame.move?.load,
        place: episode.shifting && place + 1,
      }));
    }
    const about = load ? `: load ${load}, at place ${place + 1} of the plan` : "";
    if (!bare) parts.push(shape("title", {}, title + about));
    return at(cell, load && !bare ? { "data-load": load } : {}, parts);
  };
  const cells = grid.map((load, cell) => (
    holding(cell, load, `Cell ${cell}`, drawCell(episode.floor[cell], colours))));
  const below = (index) => (index % cols) - cols * (2 + Math.floor(index / cols));
  const parked = new Map([...outside].map((load, index) => [load, below(index)]));
  cells.push(...[...parked].map(([load, cell]) => holding(cell, load, "Parked outside", [])));
  const heading = writing(cols < 3 ? "Out:" : "Parked outside:", 2, 32, 16, colours.ink, "start");
  if (mostOutside) cells.push(at(-cols, {}, [heading]));

  const marks = frame.move ? drawPath(episode, frame.move.path, colours) : [];
  if (chosen != null) marks.push(at(chosen, { class: "chosen" }, drawChosen(colours)));
  marks.push(...legal.map((cell, index) => at(cell, { class: "legal" }, drawLegal(
    rated && episode.ratedBy, ratings?.[index], grid[cell] ? 34 : CELL / 2, colours))));
  if (followed && (parked.has(followed) || grid.includes(followed))) {
    const cell = parked.get(followed) ?? grid.indexOf(followed);
    marks.push(at(cell, { class: "followed" }, drawFollowed()));
  }
  const height = rowsOf(episode) * CELL;
  return canvas(cols * CELL, height, ...cells, shape("g", { class: "marks" }, ...marks));
}

// Each mark that these episodes can show, as a picture of one cell and its meaning.
function drawKey(episodes, colours, rated) {
  const any = (holds) => episodes.some(holds), cell = (kind) => drawCell(kind, colours);
  const shifting = any((one) => one.shifting), decides = any((one) => one.decisions.length);
  const rates = (kind) => any((one) => one.decisions.length && (rated && one.ratedBy || "") === kind);
  const legal = (kind, rating) => [...cell("."), ...drawLegal(kind, rating, CELL / 2, colours)];
  const arrow = outlined((more) => shape("path", { d: "M5,20H34m-7,-5l7,5l-7,5", ...more }), colours);
  return [
    [shifting, drawLoad(31, { place: 60 }), "the 31st load to arrive, and 60th in the plan"],
    [!shifting, drawLoad(31, {}), "the 31st load in the plan"],
    [true, drawLoad("", { soon: 0.9 }), "darker loads are planned to leave sooner"],
    [true, drawLoad("", { isTarget: true }), "the requested load, or target"],
    [true, drawLoad("", { moves: true }), "the load that moves next"],
    [true, [...cell("."), ...arrow], "its route"],
    [true, cell("."), "an empty cell"],
    [true, cell("="), "an I/O cell, where loads enter and leave"],
    [any((one) => one.floor.includes("#")), cell("#"), "a wall"],
    [rates(""), legal(""), "a load or cell that the policy may choose"],
    [rates("chances"), legal("chances", 0.6), "the policy's chance of choosing that"],
    [rates("scores"), legal("scores", 1.5), "the policy's score for a cell"],
    [decides, [...cell("."), ...drawChosen(colours)], "its choice"],
    [true, [...drawLoad("", {}), ...drawFollowed()], "a load that you clicked, to follow it"],
  ].filter(([shown]) => shown).map(([, parts, meaning]) => [canvas(CELL, CELL, ...parts), meaning]);
}

// All the yards of a step, each under its name, as a file.
function drawFigure(episodes, frames, options) {
  let [width, height] = [0, 0];
  const parts = episodes.map((episode, side) => {
    const yard = drawYard(episode, frames[side], { ...options, colours: LIGHT, bare: true });
    const name = episode.name.replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " "); // which XML can't hold
    const title = writing(name, 1, -8, 16, INK, "start");
    const part = shape("g", { transform: `translate(${width},24)` }, title, ...yard.children);
    width += Math.max(episode.cols * CELL, 9 * name.length) + CELL;
    height = Math.max(height, 24 + rowsOf(episode) * CELL);
    return part;
  });
  return new XMLSerializer().serializeToString(canvas(width - CELL, height, ...parts));
}

function drawLine(d, side) {
  const stroke = ["#2b8ad6", "#d9730d", "#8a8f99", "#b565c9"][side];
  const dashes = { "stroke-dasharray": ["none", "7 4", "2 3", "10 3 2 3"][side] };
  return shape("path", { d, fill: "none", stroke, "stroke-width": 2.2, ...dashes });
}

// An episode's cost so far, in a chart of 1000 by 100.
function drawCosts({ frames }, side, lastStep, most) {
  const line = frames.filter(({ spent }, at) => at && spent !== frames[at - 1].spent)
    .map(({ step, spent }) => `H${1000 * step / lastStep}V${100 - 100 * spent / most}`);
  return drawLine(`M0,100${line.join("")}H1000`, side);
}
