// The plan as the map and the panel use it: metres, seconds, and where each robot is when.
const plan = JSON.parse(document.getElementById("plan").textContent);
const [WORK, TURN, TRANSIT, WAIT, SWAP, MOVE] = [0, 1, 2, 3, 4, 5];
const ACTIVITIES = [
  { name: "work", colour: "#1e3c5a" },
  { name: "turn", colour: "#e69f00" },
  { name: "transit", colour: "#8ccdf0" },
  { name: "wait", colour: "#c8ccd0" },
  { name: "swap", colour: "#c0508e" },
  { name: "move", colour: "#4b783c" },
];

function decodePoints(deltas) {
  const points = [];
  for (let i = 0, x = 0, y = 0; i < deltas.length; i += 2) {
    points.push([(x += deltas[i]) / 100, (y += deltas[i + 1]) / 100]);
  }
  return points;
}

function ringsPath(rings) {
  const path = new Path2D();
  for (const ring of rings) {
    decodePoints(ring).forEach(([x, y], i) => (i ? path.lineTo(x, y) : path.moveTo(x, y)));
  }
  return path;
}

// A robot's day as spans of time with no gaps. In each it goes from one point to another, or stands.
function spansOf(robot) {
  const spans = [];
  let now = 0;
  const until = (end, kind, from, to = from) => {
    if (end > now || to !== from) spans.push({ begin: now, end: Math.max(end, now), kind, from, to });
    now = Math.max(end, now);
  };
  const moveBefore = (number) => {
    const move = robot.moves[number];
    if (move) until(now + move.time, MOVE, ...decodePoints(move.points));
  };
  for (const [number, sortie] of robot.sorties.entries()) {
    moveBefore(number);
    const points = decodePoints(sortie.points);
    until(sortie.begin, SWAP, points[0]);
    for (let step = 0, ticks = 0; step < sortie.kinds.length; step++) {
      until(now + (sortie.waits[step] || 0), WAIT, points[step]);
      until((ticks += sortie.clock[2 * step]) / 10, step ? TURN : TRANSIT, points[step]);
      until((ticks += sortie.clock[2 * step + 1]) / 10, +sortie.kinds[step], points[step], points[step + 1]);
    }
    until(sortie.end, TRANSIT, points[points.length - 1]);
  }
  moveBefore(robot.sorties.length);
  return spans;
}

function spanIndexAt(robot, time) {
  let [low, high] = [0, robot.spans.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (robot.spans[middle].end <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function placeAt({ begin, end, from, to }, time) {
  const along = time >= end ? 1 : (time - begin) / (end - begin);
  return [from[0] + along * (to[0] - from[0]), from[1] + along * (to[1] - from[1])];
}

// One path for each kind of leg, as far as the robot has come by this time.
function pathsUntil(robot, time) {
  const paths = ACTIVITIES.map(() => new Path2D());
  const ends = [];
  for (const span of robot.spans) {
    if (span.begin >= time) break;
    if (span.from === span.to) continue;
    if (ends[span.kind] !== span.from) paths[span.kind].moveTo(...span.from);
    paths[span.kind].lineTo(...placeAt(span, time));
    ends[span.kind] = span.to;
  }
  return paths;
}

// The middle of the tool along the work done by this time.
function toolUntil(robot, time) {
  const path = new Path2D();
  let end;
  for (const span of robot.spans.filter((each) => each.kind === WORK && each.begin < time)) {
    const [east, north] = [span.to[0] - span.from[0], span.to[1] - span.from[1]];
    const scale = robot.offset / (Math.hypot(east, north) || 1);
    const beside = ([x, y]) => [x + scale * north, y - scale * east];
    if (end !== span.from) path.moveTo(...beside(span.from));
    path.lineTo(...beside(placeAt(span, time)));
    end = span.to;
  }
  return path;
}

function formatClock(time) {
  const whole = Math.round(time);
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}:${two(whole % 60)}`;
}

for (const robot of plan.robots) {
  robot.shown = true;
  robot.spans = spansOf(robot);
  robot.end = robot.spans.length ? robot.spans[robot.spans.length - 1].end : 0;
  robot.paths = pathsUntil(robot, Infinity);
  robot.ground = ringsPath(robot.region);
}
const makespan = Math.max(0.1, ...plan.robots.map((robot) => robot.end));
const state = {
  time: makespan,
  layers: { regions: true, routes: true, swath: false, missed: true, basemap: Boolean(plan.basemap) },
};
if (plan.flown) Object.assign(state.layers, { logged: true, covered: true, missed: false });
