// The episodes as steps in time. A *frame* shows one yard just before a move, or before one of the
// decisions that led to it. A *step* has a frame of each episode, and all of them are at one event.

function readEpisode(data) {
  const moves = data.moves.map(([kind, load, event, cost, stays, place, path]) => (
    { kind, load, event, cost, stays, place, path, decisions: [] }));
  const unfinished = { event: data.lastEvent, cost: 0, decisions: [] };
  for (const [index, chosen, legal, ratings, penalty] of data.decisions) {
    (moves[index] ?? unfinished).decisions.push({ chosen, legal, ratings, penalty });
  }
  const frames = [];
  const outside = new Set();
  let [spent, mostOutside] = [0, 0];
  [...moves, unfinished].forEach((move, index) => {
    const frame = { index, event: move.event, move: moves[index] };
    for (const decision of move.decisions) {
      frames.push({ ...frame, spent, decision });
      spent += decision.penalty;
    }
    if (move === unfinished || !move.decisions.length) frames.push({ ...frame, spent });
    move.frame = frames.at(-1);
    spent += move.cost;
    outside[move.kind === "relocate" && !move.stays ? "add" : "delete"](move.load);
    mostOutside = Math.max(mostOutside, outside.size);
  });
  const rated = data.decisions.map(([, , , ratings]) => ratings).filter(Boolean);
  const ratedBy = rated.length ? (rated.every(areChances) ? "chances" : "scores") : null;
  const requests = requestsOf(moves, data.events);
  return { ...data, moves, frames, cost: spent, requests, mostOutside, ratedBy };
}

// Each was rounded to three decimals, and illegal cells may have had a share.
const areChances = (ratings) => ratings.every((rating) => rating >= 0)
  && ratings.reduce((sum, rating) => sum + rating, 0) <= 1 + 0.001 * ratings.length;

// By event, each request's cost, and the moves that put its target and its blockers in place.
function requestsOf(moves, events) {
  const requests = new Map(), lastMove = new Map();
  for (const move of moves) {
    const target = -events[move.event];
    if (target > 0) {
      if (!requests.has(move.event)) {
        const fresh = { event: move.event, target, cost: 0, blockers: new Map() };
        requests.set(move.event, { ...fresh, targetPut: lastMove.get(target) });
      }
      const request = requests.get(move.event);
      request.cost += move.cost;
      request.served ||= move.kind === "retrieve";
      if (!request.served && move.load !== target && !request.blockers.has(move.load)) {
        request.blockers.set(move.load, lastMove.get(move.load));
      }
    }
    lastMove.set(move.load, move);
  }
  return requests;
}

// Whoever is done with an event sooner waits for the others. Each frame learns its first step.
function inStep(episodes) {
  const steps = [], next = episodes.map(() => 0), stepOfEvent = new Map();
  let shown = episodes.map((one) => one.frames[0]);
  for (;;) {
    const coming = episodes.map((one, side) => one.frames[next[side]] ?? {});
    const event = Math.min(...coming.map((frame) => frame.event ?? Infinity));
    if (event === Infinity) return { steps, stepOfEvent };
    if (!stepOfEvent.has(event)) stepOfEvent.set(event, steps.length);
    shown = coming.map((frame, side) => {
      if (frame.event !== event) return shown[side];
      frame.step = steps.length;
      next[side] += 1;
      return frame;
    });
    steps.push({ frames: shown });
  }
}

// Where the loads stand in a frame, which of them are parked outside, and their places in the plan.
function yardAt(episode, frame) {
  const grid = [...episode.grid], plan = [...episode.plan], outside = new Set();
  const arrive = (move) => move?.place != null && plan.splice(move.place, 0, move.load);
  for (let index = 0; index < frame.index; index += 1) {
    const move = episode.moves[index], { kind, load, path } = move;
    arrive(move);
    outside.delete(load);
    if (grid[path[0]] === load) grid[path[0]] = 0;
    if (move.stays) grid[path.at(-1)] = load;
    else if (kind === "retrieve") plan.splice(plan.indexOf(load), 1);
    else outside.add(load);
  }
  arrive(frame.move);
  if (frame.move) grid[frame.move.path[0]] = frame.move.load;
  outside.delete(frame.move?.load);
  return { grid, outside, places: new Map(plan.map((load, place) => [load, place])) };
}
