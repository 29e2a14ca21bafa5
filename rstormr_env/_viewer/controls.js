// The page's text, and what clicks and keys do. Names enter it only as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent), episodes = data.episodes.map(readEpisode);
const { steps, stepOfEvent } = inStep(episodes), lastStep = steps.length - 1;
const dark = matchMedia("(prefers-color-scheme: dark)");
const cursor = shape("path", { stroke: "currentColor" });
const LISTED = 10, DONE = { store: "stored", relocate: "relocated", retrieve: "retrieved" };
let [step, followed, timer, addressTimer] = [0, 0, null, null];

const figure = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });

function element(name, properties, ...children) {
  const node = Object.assign(document.createElement(name), properties);
  node.append(...children);
  return node;
}

const jump = (text, episode, to, load) => element("button", { onclick: () => {
  stopAt(to, load);
  panels[episodes.indexOf(episode)].article.scrollIntoView({ block: "nearest" });
} }, text);

// A yard's elements stay from step to step, so that a large one stays scrolled where it was.
const panels = episodes.map((episode, side) => {
  const [cost, status] = ["cost", "status"].map((className) => element("p", { className }));
  const yard = element("div", { className: "yard" });
  const title = element("h2", {}, canvas(32, 10, drawLine("M0,5H32", side)), episode.name);
  yard.style = `--cols: ${episode.cols}; --rows: ${rowsOf(episode)}`;
  return { article: element("article", {}, title, cost, status, yard), cost, status, yard };
});

function describe(episode, frame) {
  const { move, decision: { chosen, legal } = {} } = frame;
  if (legal && !legal.includes(chosen)) return `cell ${chosen} is chosen, and is illegal.`;
  if (!move) return `cell ${chosen} is chosen.`;
  if (frame !== move.frame && chosen === move.path[0]) return `load ${move.load} is lifted.`;
  const parks = move.kind === "relocate" && episode.floor[move.path.at(-1)] === "=";
  const cost = move.cost ? `, at a cost of ${figure(move.cost)}` : "";
  return `load ${move.load} is ${parks ? "parked" : DONE[move.kind]}${cost}.`;
}

function statusOf(episode, frame) {
  if (frame === episode.frames.at(-1)) {
    return episode.failed ? "It has run out of steps, and has failed." : "Its episode ends here.";
  }
  const target = frame.move?.kind === "retrieve" ? 0 : -episode.events[frame.event];
  const text = (target > 0 ? `request for load ${target}: ` : "") + describe(episode, frame);
  const penalty = frame.decision?.penalty ? ` The penalty is ${figure(frame.decision.penalty)}.` : "";
  const waits = frame.step < step ? " It now waits for the other yard." : "";
  return text[0].toUpperCase() + text.slice(1) + penalty + waits;
}

// Say which episode has the lowest of these costs.
function leader(costs, verb) {
  const least = Math.min(...costs), names = episodes.filter((_, side) => costs[side] === least);
  return names.length > 1 ? "it is a tie" : `${names[0].name} ${verb}`;
}

const choices = () => (
  { colours: dark.matches ? DARK : LIGHT, rated: byId("ratings").checked, followed });

function drawPanel(episode, frame, { cost, status, yard }) {
  const total = `${figure(episode.cost)} by the end. ${episode.note}`;
  cost.textContent = `Cost: ${figure(frame.spent)} so far, and ${total}`;
  status.textContent = statusOf(episode, frame);
  yard.replaceChildren(drawYard(episode, frame, choices()));
  const cell = frame.decision?.chosen ?? frame.move?.path[0] ?? 0;
  const x = yard.scrollWidth * ((cell % episode.cols) + 0.5) / episode.cols;
  const isHidden = x < yard.scrollLeft + CELL || x > yard.scrollLeft + yard.clientWidth - CELL;
  if (isHidden) yard.scrollLeft = x - yard.clientWidth / 2;
}

function draw() {
  const { frames } = steps[step];
  episodes.forEach((episode, side) => drawPanel(episode, frames[side], panels[side]));
  const [now, last] = [frames.map(({ spent }) => spent), episodes.map(({ cost }) => cost)];
  byId("standing").textContent = `So far ${leader(now, "is ahead")}, and in the end `
    + `${leader(last, "wins")}.`;
  byId("where").value = `Step ${step} of ${lastStep}`;
  byId("scrubber").value = step;
  cursor.setAttribute("d", `M${1000 * step / (lastStep || 1)},0V100`);
}

function restyle() {
  const { colours, rated } = choices(), key = drawKey(episodes, colours, rated);
  byId("key").replaceChildren(...key.map((parts) => element("li", {}, ...parts)));
  draw();
}

// Browsers refuse to change the address many times a second. In a notebook, the page has none.
function updateAddress() {
  if (addressTimer || location.protocol === "about:") return;
  addressTimer = setTimeout(() => {
    addressTimer = null;
    history.replaceState(null, "", `#step=${step}${followed ? `&load=${followed}` : ""}`);
  }, 350);
}

const movesOf = (episode) => episode.moves.filter((move) => move.load === followed);

function listJourneys() {
  byId("journeys").replaceChildren(...(followed ? episodes : []).map((episode) => element("div", {},
    element("h2", {}, `Load ${followed} under ${episode.name}`),
    element("ol", {}, ...movesOf(episode).map(({ kind, frame, event, load }) => element("li", {},
      jump(`${DONE[kind]} at step ${frame.step}`, episode, frame.step, load),
      kind === "relocate" ? `, in the request for load ${-episode.events[event]}` : ""))))));
}

function go(to, load = followed) {
  step = Math.max(0, Math.min(lastStep, Math.round(to)));
  if (load !== followed) {
    followed = load;
    listJourneys();
  }
  draw();
  updateAddress();
}

function stopAt(to, load) {
  setPlaying(false);
  go(to, load);
}

const costlyIn = (episode) => [...episode.requests.values()].filter(({ cost }) => cost > 0);

function blame(episode, { event, target, cost, blockers, targetPut }) {
  const linkTo = ({ kind, frame, load }) => (
    jump(`${DONE[kind]} there at step ${frame.step}`, episode, frame.step, load));
  const put = (role, load, move) => element("div", { className: role }, `The ${role} ${load} was `,
    move ? linkTo(move) : "there from the start", ".");
  const first = stepOfEvent.get(event), costIn = (one) => figure(one.requests.get(event).cost);
  const others = episodes.filter((one) => one !== episode && one.events[event] === -target);
  return element("li", {},
    jump(`The request at step ${first}`, episode, first, target), ` cost ${figure(cost)}`,
    ...others.filter((one) => one.requests.has(event))
      .map((one) => `, and ${costIn(one)} under ${one.name}`), ".",
    put("target", target, targetPut),
    ...[...blockers].map(([load, move]) => put("blocker", load, move)));
}

function listPenalties(episode) {
  const charged = episode.frames.filter(({ decision }) => decision?.penalty > 0);
  const failure = episode.failed && charged.pop();
  const line = (text, { step: to }, frames) => {
    const sum = frames.reduce((total, { decision }) => total + decision.penalty, 0);
    return element("p", { className: "penalty" },
      text, jump(`at step ${to}`, episode, to), `, and paid ${figure(sum)} for that.`);
  };
  return [
    failure ? line("It ran out of steps ", failure, [failure]) : "",
    charged.length ? line("It took illegal actions, the first ", charged[0], charged) : "",
  ];
}

function listBlame(episode) {
  const worst = costlyIn(episode).sort((a, b) => b.cost - a.cost).slice(0, LISTED);
  const list = element("ol", {}, ...worst.map((request) => blame(episode, request)));
  return element("div", {}, element("h2", {}, `The costliest requests under ${episode.name}`),
    ...listPenalties(episode), worst.length ? list : "No move had a cost.");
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
  stopAt(beyond.sort((a, b) => direction * (a - b))[0] ?? step);
}

function onKey(press) {
  if (press.metaKey || press.ctrlKey !== press.altKey) return;
  if (press.key === " " && press.target.matches("button:focus-visible, #ratings")) return;
  const costly = episodes.flatMap(costlyIn).map(({ event }) => stepOfEvent.get(event));
  const journey = episodes.flatMap(movesOf).map((move) => move.frame.step);
  const action = {
    " ": () => setPlaying(!timer),
    ArrowLeft: () => (press.shiftKey ? goToNext(costly, -1) : stopAt(step - 1)),
    ArrowRight: () => (press.shiftKey ? goToNext(costly, 1) : stopAt(step + 1)),
    Home: () => stopAt(0),
    End: () => stopAt(lastStep),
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
  stopAt(Number.isNaN(to) ? first : to, load || 0);
}

const most = Math.max(...episodes.map((one) => one.cost));
document.title = episodes.map((one) => one.name).join(" and ");
byId("about").textContent = data.about;
byId("standing").hidden = episodes.length < 2;
byId("yards").style = `--cols: ${Math.max(...episodes.map(({ cols }) => cols))}`;
byId("yards").append(...panels.map(({ article }) => article));
byId("scale").textContent = `The cost so far, from 0 to ${figure(most)}; the lowest line is best. `
  + "Click to go to a step.";
byId("chart").append(cursor, ...episodes.map((one, side) => drawCosts(one, side, lastStep, most)));
byId("blame").append(...episodes.map(listBlame));
byId("scrubber").max = lastStep;
byId("rated").hidden = !episodes.some((one) => one.ratedBy);

byId("back").onclick = () => stopAt(step - 1);
byId("forward").onclick = () => stopAt(step + 1);
byId("play").onclick = () => setPlaying(!timer);
byId("speed").onchange = () => setPlaying(Boolean(timer));
byId("scrubber").oninput = ({ target }) => stopAt(target.valueAsNumber);
byId("save").onclick = saveFigure;
byId("chart").onclick = ({ clientX }) => {
  const { left, width } = byId("chart").getBoundingClientRect();
  stopAt(lastStep * (clientX - left) / width);
};
// Not on a click, which would be lost if a playing page redrew the load before the button came up.
byId("yards").onpointerup = ({ target, button }) => {
  const load = Number(target.closest("[data-load]")?.dataset.load);
  const clicked = target.closest(".yard");
  if (!load || button !== 0) return;
  stopAt(step, load === followed ? 0 : load);
  const side = panels.findIndex(({ yard }) => yard === clicked);
  byId("journeys").children[side]?.scrollIntoView({ block: "nearest" });
};
byId("ratings").onchange = dark.onchange = restyle;
// A button that the mouse left in focus would take the space bar for itself.
addEventListener("click", ({ target, detail }) => detail && target.closest("button")?.blur());
addEventListener("keydown", onKey);
addEventListener("hashchange", followLink);
restyle();
followLink();
