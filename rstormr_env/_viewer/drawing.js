// A frame as SVG. It has attributes and no styles, so that a saved one looks alike in any program.
// No two roles differ in hue alone.

const CELL = 40, INK = "#1c2028", TARGET = "#b83f00", MOVING = "#fae450";
const LIGHT = { ".": "#f4f3ef", "=": "#d5d3cb", "#": "#464a52", paper: "#fff", ink: INK };
const DARK = { ".": "#262b33", "=": "#4a505b", "#": "#14171c", paper: "#14171c", ink: "#fff" };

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

function cornerOf(episode, cell) {
  const rows = episode.floor.length / episode.cols;
  return [(cell % episode.cols) * CELL, (rows - 1 - Math.floor(cell / episode.cols)) * CELL];
}

function drawLoad(episode, frame, load, places) {
  const place = places.get(load), soon = (1 - place / places.size) ** 2;
  const shade = [[207, 223, 238], [16, 62, 120]].reduce((late, first) => (
    late.map((value, at) => Math.round(value + soon * (first[at] - value)))));
  const isTarget = load === -episode.events[frame.event], moves = load === frame.move?.load;
  const fill = isTarget ? TARGET : moves ? MOVING : `rgb(${shade})`;
  const ink = isTarget || (!moves && soon > 0.55) ? "#fff" : INK;
  return [
    square(3, { fill, stroke: moves ? INK : "#8fa9c4", "stroke-width": 0.8 }),
    isTarget ? square(5.5, { fill: "none", stroke: "#fff", "stroke-width": 1.5 }) : "",
    writing(load, CELL / 2, 25, load < 1000 ? 14 : 11, ink),
    episode.shifting && !isTarget ? writing(place + 1, 5, 12, 8, ink, "start") : "",
  ];
}

function drawLegal(rating, y, { ink, paper }) {
  const x = CELL / 2, text = rating < 0.005 ? "<1%" : `${Math.round(100 * rating)}%`;
  if (rating == null) return [shape("circle", { cx: x, cy: y, r: 3.2, fill: ink, stroke: paper })];
  const paint = { fill: paper, stroke: ink, "stroke-width": 0.4 + 1.4 * rating };
  const ground = shape("rect", { x: x - 14, y: y - 5.5, width: 28, height: 11, rx: 5, ...paint });
  return [ground, writing(text, x, y + 3.3, 9, ink)];
}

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

// A `bare` yard has nothing for the pointer to find.
function drawYard(episode, frame, { colours, rated, followed, bare }) {
  const { grid, places } = yardAt(episode, frame);
  const { chosen, legal = [], ratings } = frame.decision ?? {};
  const at = (cell, attributes, parts) => (
    shape("g", { transform: `translate(${cornerOf(episode, cell)})`, ...attributes }, ...parts));
  const cells = grid.map((load, cell) => {
    const parts = [square(0.7, { fill: colours[episode.floor[cell]], rx: 1 })];
    const about = load ? `: load ${load}, at place ${places.get(load) + 1} of the plan` : "";
    if (load) parts.push(...drawLoad(episode, frame, load, places));
    if (!bare) parts.push(shape("title", {}, `Cell ${cell}${about}`));
    return at(cell, load && !bare ? { "data-load": load } : {}, parts);
  });
  const marks = frame.move ? drawPath(episode, frame.move.path, colours) : [];
  if (chosen != null) {
    marks.push(at(chosen, { class: "chosen" }, outlined((more) => square(1.5, more), colours)));
  }
  marks.push(...legal.map((cell, index) => at(cell, { class: "legal" },
    drawLegal(rated ? ratings?.[index] : null, grid[cell] ? 33 : CELL / 2, colours))));
  if (followed && grid.includes(followed)) {
    const diamond = { d: "M33,1l6,6l-6,6l-6,-6z", fill: "#fff", stroke: INK, "stroke-width": 2 };
    marks.push(at(grid.indexOf(followed), { class: "followed" }, [shape("path", diamond)]));
  }
  const [width, height] = [episode.cols * CELL, grid.length / episode.cols * CELL];
  return canvas(width, height, ...cells, shape("g", { class: "marks" }, ...marks));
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
    height = Math.max(height, 24 + episode.floor.length / episode.cols * CELL);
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
