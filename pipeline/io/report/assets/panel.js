// Everything round the map. Names and warnings are only ever set as text.
const byId = (id) => document.getElementById(id);
const LISTED_ENCOUNTERS = 50;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addKey(parent, colour, text) {
  add(parent, "span", { className: "swatch" }).style.background = colour;
  parent.append(text);
}

function setTime(time) {
  state.time = Math.min(Math.max(time, 0), makespan);
  byId("time").value = state.time;
  byId("clock").value = formatClock(state.time);
  byId("robots").style.setProperty("--now", `${(100 * state.time) / makespan}%`);
  for (const robot of plan.robots) {
    const busy = state.time < robot.end;
    robot.status.textContent = busy ? ACTIVITIES[robot.spans[spanIndexAt(robot, state.time)].kind].name : "";
  }
  redraw();
}

// A column of pixels may hold many short legs, so it is stacked by the time that each activity takes.
function drawTimeline(robot, strip) {
  strip.width = Math.max(strip.clientWidth * devicePixelRatio, 1);
  strip.height = strip.clientHeight * devicePixelRatio;
  const columns = Math.ceil(strip.clientWidth / 3) || 1;
  const shares = Array.from({ length: columns + 1 }, () => ACTIVITIES.map(() => 0));
  for (const span of robot.spans) {
    const [from, to] = [span.begin, span.end].map((time) => (time / makespan) * columns);
    for (let column = Math.floor(from); column < to; column++) {
      shares[column][span.kind] += Math.min(to, column + 1) - Math.max(from, column);
    }
  }
  const brush = strip.getContext("2d");
  const edge = (column) => Math.round((column * strip.width) / columns);
  shares.forEach((parts, column) => {
    let top = strip.height;
    parts.forEach((share, kind) => {
      brush.fillStyle = ACTIVITIES[kind].colour;
      brush.fillRect(edge(column), (top -= share * strip.height), edge(column + 1) - edge(column), share * strip.height);
    });
  });
}

function addRobot(robot, index) {
  const row = add(byId("robots"), "li");
  const label = add(row, "label");
  robot.toggle = add(label, "input", { type: "checkbox", checked: true, onchange: readToggles });
  add(label, "span", { className: "badge", textContent: index + 1 }).style.borderColor = robot.colour;
  add(label, "bdi", { className: "name", textContent: robot.name });
  add(label, "span", { className: "time", textContent: robot.time });
  const facts = add(row, "div", { className: "facts" });
  add(facts, "span", { textContent: robot.facts });
  robot.status = add(facts, "span", { className: "status" });
  const strip = add(add(row, "div", { className: "timeline" }), "canvas");
  strip.onclick = (event) => setTime((event.offsetX / strip.clientWidth) * makespan);
  new ResizeObserver(() => drawTimeline(robot, strip)).observe(strip);
}

function readToggles() {
  for (const robot of plan.robots) robot.shown = robot.toggle.checked;
  byId("all").checked = plan.robots.every((robot) => robot.shown);
  redraw();
}

function addLayers() {
  for (const name of Object.keys(state.layers).filter((name) => name !== "basemap" || plan.basemap)) {
    const label = add(byId("layers"), "label");
    const toggle = add(label, "input", { type: "checkbox", id: `layer-${name}`, checked: state.layers[name] });
    toggle.onchange = () => {
      state.layers[name] = toggle.checked;
      redraw();
    };
    const colour = { missed: plan.colours.missed, logged: LOGGED, covered: COVERED }[name];
    if (colour) addKey(label, colour, name);
    else label.append(` ${name}`);
  }
  const { obstacle, clearance, paths, fence } = plan.colours;
  const keys = { obstacles: obstacle, unreachable: UNREACHABLE, done: DONE, clearance, paths, tracks: paths, fence };
  for (const [name, colour] of Object.entries(keys)) {
    if (plan[name].length) addKey(add(byId("layers"), "span"), colour, name);
  }
  add(byId("layers"), "span", { textContent: "- - transit" });
  add(byId("layers"), "span", { textContent: "△ start" });
}

let nextFrame = null;
function setPlaying(playing) {
  cancelAnimationFrame(nextFrame);
  nextFrame = null;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (!playing) return;
  if (state.time >= makespan) setTime(0);
  let before;
  const advance = (now) => {
    setTime(state.time + ((now - (before ?? now)) / 1000) * byId("rate").value);
    before = now;
    if (state.time >= makespan) setPlaying(false);
    else nextFrame = requestAnimationFrame(advance);
  };
  nextFrame = requestAnimationFrame(advance);
}

function addRun({ facts, worst }) {
  const row = add(byId("flown"), "li");
  const list = add(row, "dl");
  for (const [label, value] of facts) addFigure(list, label, value);
  add(row, "button", { textContent: "Show the largest deviation" }).onclick = () => {
    [view.x, view.y] = decodePoints(worst)[0];
    zoom(Math.max((8 * view.fitted) / view.scale, 1));
  };
}

function addFigure(list, label, value) {
  const figure = add(list, "div");
  add(figure, "dt", { textContent: label });
  add(figure, "dd", { textContent: value });
}

if (plan.flown) {
  byId("flown-box").hidden = false;
  plan.flown.runs.forEach(addRun);
  plan.figures.push(["Swept in the logs", plan.flown.share]);
  plan.warnings.unshift(...plan.flown.warnings);
}
byId("name").textContent = plan.name;
byId("credit").textContent = plan.basemap?.credit ?? "";
for (const [label, value] of plan.figures) addFigure(byId("figures"), label, value);
byId("warning-box").hidden = !plan.warnings.length;
byId("warning-count").textContent = `${plan.warnings.length} warning${plan.warnings.length === 1 ? "" : "s"}`;
for (const warning of plan.warnings) add(byId("warnings"), "li", { textContent: warning });
byId("encounter-box").hidden = !plan.encounters.length;
for (const { robots, time, at, gap } of plan.encounters.slice(0, LISTED_ENCOUNTERS)) {
  const textContent = `${formatClock(time)}: ${robots.join(" and ")}, ${gap.toFixed(1)} m apart`;
  add(add(byId("encounters"), "li"), "button", { textContent }).onclick = () => {
    [view.x, view.y] = decodePoints(at)[0];
    setTime(time);
  };
}
if (plan.encounters.length > LISTED_ENCOUNTERS) {
  add(byId("encounters"), "li", { textContent: `All ${plan.encounters.length} are in summary.json.` });
}
for (const { name, colour } of ACTIVITIES) addKey(add(byId("key"), "span"), colour, name);
for (const rate of [1, 10, 30, 100, 300, 1000, 10000]) {
  add(byId("rate"), "option", { value: rate, textContent: `${rate}×`, selected: rate <= makespan / 20 });
}
plan.robots.forEach(addRobot);
addLayers();
byId("all").onchange = () => {
  for (const robot of plan.robots) robot.toggle.checked = byId("all").checked;
  readToggles();
};
byId("time").max = makespan;
byId("time").oninput = () => setTime(+byId("time").value > makespan - 1e-6 ? makespan : +byId("time").value);
byId("play").onclick = () => setPlaying(nextFrame === null);
byId("zoom-in").onclick = () => zoom(1.6);
byId("zoom-out").onclick = () => zoom(1 / 1.6);
byId("fit").onclick = fit;
setTime(makespan);
