// The page's text, and what clicks and keys do. Names enter it only as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent), episodes = data.episodes.map(readEpisode);
const { steps, stepOfEvent } = inStep(episodes), lastStep = steps.length - 1;
const dark = matchMedia("(prefers-color-scheme: dark)");
const cursor = shape("path", { stroke: "currentColor" });
const LISTED = 10, DONE = { store: "stored", relocate: "relocated", retrieve: "retrieved" };
let [step, followed, timer] = [0, 0, null];

const figure = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });

function element(name, properties, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

const jump = (text, to, load) => element("button", { onclick: () => {
  go(to, load);
  byId("yards").scrollIntoView({ block: "nearest" });
} }, text);

function describe(episode, frame) {
  const { move, decision: { chosen, legal } = {} } = frame;
  if (legal && !legal.includes(chosen)) return `cell ${chosen} is chosen, and is illegal.`;
  if (!move) return legal ? `cell ${chosen} is chosen.` : "the record ends here.";
  if (frame !== move.frame && chosen === move.path[0]) return `load ${move.load} is lifted.`;
  const parks = move.kind === "relocate" && episode.floor[move.path.at(-1)] === "=";
  const cost = move.cost ? `, at a cost of ${figure(move.cost)}` : "";
  return `load ${move.load} is ${parks ? "parked" : DONE[move.kind]}${cost}.`;
}

function statusOf(episode, frame) {
  const target = frame.move?.kind === "retrieve" ? 0 : -episode.events[frame.event];
  const text = (target > 0 ? `request for load ${target}: ` : "") + describe(episode, frame);
  const outside = [...yardAt(episode, frame).outside].filter((load) => load !== frame.move?.load);
  const parked = outside.length ? ` Parked outside: ${outside.join(", ")}.` : "";
  return text[0].toUpperCase() + text.slice(1) + parked;
}

const choices = () => (
  { colours: dark.matches ? DARK : LIGHT, rated: byId("ratings").checked, followed });

function draw() {
  byId("yards").replaceChildren(...episodes.map((episode, side) => {
    const frame = steps[step].frames[side];
    const cost = `Cost so far: ${figure(frame.spent)} of ${figure(episode.cost)}. ${episode.note}`;
    return element("article", {},
      element("h2", {}, canvas(32, 10, drawLine("M0,5H32", side)), episode.name),
      element("p", { className: "cost" }, cost),
      element("p", { className: "status" }, statusOf(episode, frame)),
      element("div", { className: "yard" }, drawYard(episode, frame, choices())));
  }));
  const events = Math.max(...episodes.map((one) => one.events.length));
  const event = Math.min(steps[step].event + 1, events);
  byId("where").value = `Step ${step} of ${lastStep}, event ${event} of ${events}`;
  byId("scrubber").value = step;
  byId("link").href = `#step=${step}${followed ? `&load=${followed}` : ""}`;
  cursor.setAttribute("d", `M${1000 * step / (lastStep || 1)},0V100`);
}

const movesOf = (episode) => episode.moves.filter((move) => move.load === followed);

function listJourneys() {
  byId("journeys").replaceChildren(...(followed ? episodes : []).map((episode) => element("div", {},
    element("h2", {}, `Load ${followed} under ${episode.name}`),
    element("ol", {}, ...movesOf(episode).map(({ kind, frame, event, load }) => element("li", {},
      jump(`${DONE[kind]} at step ${frame.step}`, frame.step, load),
      kind === "relocate" ? `, in the request for load ${-episode.events[event]}` : ""))))));
}

function go(to, load = followed) {
  step = Math.max(0, Math.min(lastStep, Math.round(to)));
  if (load !== followed) {
    followed = load;
    listJourneys();
  }
  draw();
}

const costlyIn = (episode) => [...episode.requests.values()].filter(({ cost }) => cost > 0);

function blame(episode, { event, target, cost, blockers, targetPut }) {
  const put = (role, load, move) => element("div", { className: role }, `The ${role} ${load} was `,
    move ? jump(`${DONE[move.kind]} there at step ${move.frame.step}`, move.frame.step, load)
      : "there from the start", ".");
  const first = stepOfEvent.get(event), costIn = (one) => figure(one.requests.get(event).cost);
  const others = episodes.filter((one) => one !== episode && one.events[event] === -target);
  return element("li", {},
    jump(`The request at step ${first}`, first, target), ` cost ${figure(cost)}`,
    ...others.filter((one) => one.requests.has(event))
      .map((one) => `, and ${costIn(one)} under ${one.name}`), ".",
    put("target", target, targetPut),
    ...[...blockers].map(([load, move]) => put("blocker", load, move)));
}

function listBlame(episode) {
  const worst = costlyIn(episode).sort((a, b) => b.cost - a.cost).slice(0, LISTED);
  const list = element("ol", {}, ...worst.map((request) => blame(episode, request)));
  return element("div", {}, element("h2", {}, `The costliest requests under ${episode.name}`),
    worst.length ? list : "No request had a cost.");
}

function setPlaying(playing) {
  clearInterval(timer);
  if (playing && step === lastStep) go(0);
  const advance = () => (step < lastStep ? go(step + 1) : setPlaying(false));
  timer = playing ? setInterval(advance, 1000 / byId("speed").value) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
}

// Go to the nearest of these steps in a direction, which is 1 or -1.
function goToNext(marked, direction) {
  const beyond = marked.filter((one) => direction * (one - step) > 0);
  go(beyond.sort((a, b) => direction * (a - b))[0] ?? step);
}

function onKey(press) {
  if (press.target === byId("speed") || press.metaKey || press.ctrlKey !== press.altKey) return;
  if (press.key === " " && press.target.matches("button:focus-visible, #ratings")) return;
  const costly = episodes.flatMap(costlyIn).map(({ event }) => stepOfEvent.get(event));
  const journey = episodes.flatMap(movesOf).map((move) => move.frame.step);
  const action = {
    " ": () => setPlaying(!timer),
    ArrowLeft: () => (press.shiftKey ? goToNext(costly, -1) : go(step - 1)),
    ArrowRight: () => (press.shiftKey ? goToNext(costly, 1) : go(step + 1)),
    Home: () => go(0),
    End: () => go(lastStep),
    "[": () => goToNext(journey, -1),
    "]": () => goToNext(journey, 1),
    Escape: () => go(step, 0),
  }[press.key];
  if (action) press.preventDefault();
  action?.();
}

function saveFigure() {
  const text = drawFigure(episodes, steps[step].frames, choices());
  const href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  element("a", { href, download: `step-${step}.svg` }).click();
}

// Without a link to a step, the page opens at the first request, when the yard is worth a look.
function followLink() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const [to, load] = ["step", "load"].map((name) => Number.parseInt(asked.get(name), 10));
  const first = stepOfEvent.get(episodes[0].events.findIndex((turn) => turn < 0)) ?? 0;
  go(Number.isNaN(to) ? first : to, load || 0);
}

const most = Math.max(...episodes.map((one) => one.cost));
document.title = episodes.map((one) => one.name).join(" and ");
byId("about").textContent = data.about;
byId("scale").textContent = `The cost so far, from 0 to ${figure(most)}. Click to go to a step.`;
byId("chart").append(cursor, ...episodes.map((one, side) => drawCosts(one, side, lastStep, most)));
byId("blame").append(...episodes.map(listBlame));
byId("scrubber").max = lastStep;
byId("rated").hidden = !episodes.some((one) => one.decisions.some(([, , , ratings]) => ratings));
byId("link").hidden = location.protocol === "about:"; // in a notebook, the page has no address

byId("back").onclick = () => go(step - 1);
byId("forward").onclick = () => go(step + 1);
byId("play").onclick = () => setPlaying(!timer);
byId("speed").onchange = () => setPlaying(Boolean(timer));
byId("scrubber").oninput = ({ target }) => go(target.valueAsNumber);
byId("save").onclick = saveFigure;
byId("chart").onclick = ({ clientX }) => {
  const { left, width } = byId("chart").getBoundingClientRect();
  go(lastStep * (clientX - left) / width);
};
// Not on a click, which would be lost if a playing page redrew the load before the button came up.
byId("yards").onpointerup = ({ target, button }) => {
  const load = Number(target.closest("[data-load]")?.dataset.load);
  if (load && button === 0) go(step, load === followed ? 0 : load);
};
byId("ratings").onchange = dark.onchange = draw;
// A button that the mouse left in focus would take the space bar for itself.
addEventListener("click", ({ target, detail }) => detail && target.closest("button")?.blur());
addEventListener("keydown", onKey);
addEventListener("hashchange", followLink);
followLink();
