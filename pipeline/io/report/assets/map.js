// The map: drawing, panning and zooming.
const canvas = document.getElementById("map");
const pen = canvas.getContext("2d");
const view = { x: 0, y: 0, scale: 1, fitted: 1, width: 1, height: 1, moved: false };
const shapes = Object.fromEntries(
  ["outline", "obstacles", "missed", "unreachable", "done", "clearance", "paths", "tracks", "fence"].map(
    (name) => [name, ringsPath(plan[name])],
  ),
);
const flown = plan.flown && { tracks: ringsPath(plan.flown.tracks), covered: ringsPath(plan.flown.covered) };
const [LOGGED, COVERED] = ["#111111", "#2e9e5b"];
const UNREACHABLE = "#b9aea0";
const DONE = "#cfd8c4";
const tiles = new Map();
let drawPending = false;

const toScreen = ([x, y]) => [view.width / 2 + (x - view.x) * view.scale, view.height / 2 - (y - view.y) * view.scale];

function fit() {
  const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
  const points = [...plan.outline.flatMap(decodePoints), ...plan.robots.flatMap((r) => r.spans.map((s) => s.from))];
  for (const point of points) {
    for (const axis of [0, 1]) {
      low[axis] = Math.min(low[axis], point[axis]);
      high[axis] = Math.max(high[axis], point[axis]);
    }
  }
  const scale = 0.88 * Math.min(view.width / (high[0] - low[0]), view.height / (high[1] - low[1]));
  Object.assign(view, { x: (low[0] + high[0]) / 2, y: (low[1] + high[1]) / 2, scale, fitted: scale, moved: false });
  redraw();
}

function pan(right, down) {
  Object.assign(view, { x: view.x - right / view.scale, y: view.y + down / view.scale, moved: true });
  redraw();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  pan(view.width / 2 - x, view.height / 2 - y);
  view.scale = Math.min(Math.max(view.scale * factor, view.fitted / 4), Math.max(400, view.fitted));
  pan(x - view.width / 2, y - view.height / 2);
}

function redraw() {
  if (!drawPending) requestAnimationFrame(draw);
  drawPending = true;
}

function fill(path, colour, alpha = 1) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fill(path, "evenodd");
}

function stroke(path, colour, pixels, alpha = 1, dashes = [], square = false) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: pixels / view.scale, globalAlpha: alpha, lineJoin: "round" });
  pen.lineCap = dashes.length || square ? "butt" : "round";
  pen.setLineDash(dashes.map((length) => length / view.scale));
  pen.stroke(path);
}

function drawRoute(robot) {
  const width = Math.min(Math.max(0.3 * robot.swath * view.scale, 0.35), 2.2);
  const lines = (paths, alpha) => {
    stroke(paths[WORK], robot.colour, width, alpha);
    stroke(paths[TURN], robot.colour, 0.55 * width, alpha);
    stroke(paths[TRANSIT], robot.colour, Math.max(0.7 * width, 0.8), alpha, [6, 4]);
    stroke(paths[MOVE], robot.colour, 2, alpha, [2, 4]);
  };
  const finished = state.time >= robot.end;
  const driven = finished ? robot.paths : pathsUntil(robot, state.time);
  if (state.layers.swath) {
    stroke(toolUntil(robot, state.time), robot.colour, robot.swath * view.scale, 0.35, [], robot.boom);
  }
  if (!state.layers.routes) return;
  if (!finished) lines(robot.paths, 0.25);
  lines(driven, 1);
}

function drawDisc(point, radius, face, rim, text, ink) {
  const [x, y] = toScreen(point);
  Object.assign(pen, { fillStyle: face, strokeStyle: rim, lineWidth: 3, textAlign: "center" });
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
  pen.fillStyle = ink;
  pen.fillText(text, x, y + 4);
}

function drawHome({ at, robots }) {
  const [x, y] = toScreen(decodePoints(at)[0]);
  const triangle = new Path2D(`M${x} ${y - 10}l9 16h-18z`);
  const face = robots.length > 1 ? "#fff" : plan.robots[robots[0]].colour;
  Object.assign(pen, { fillStyle: face, strokeStyle: "#000", lineWidth: 2, textAlign: "left" });
  pen.fill(triangle);
  pen.stroke(triangle);
  pen.fillStyle = "#000";
  if (robots.length > 1) pen.fillText(`order ${robots.map((index) => index + 1).join(", ")}`, x + 12, y - 8);
}

function drawScaleBar() {
  const longest = 120 / view.scale;
  const power = 10 ** Math.floor(Math.log10(longest));
  const metres = [5, 2, 1].map((n) => +(n * power).toPrecision(1)).find((length) => length <= longest);
  Object.assign(pen, { fillStyle: "#1c2126", textAlign: "left" });
  pen.fillRect(12, view.height - 14, metres * view.scale, 3);
  pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 12, view.height - 20);
}

// Tile coordinates to metres, bilinear on the grid that came with the plan.
function tileCorner(u, v) {
  const { grid, size, u: us, v: vs } = plan.basemap;
  const split = (value, [first, last]) => {
    const along = ((value - first) / (last - first)) * (size - 1);
    const cell = Math.min(Math.max(Math.floor(along), 0), size - 2);
    return [cell, along - cell];
  };
  const [[column, s], [row, t]] = [split(u, us), split(v, vs)];
  const along = (r, axis) => (1 - s) * grid[r * size + column][axis] + s * grid[r * size + column + 1][axis];
  return [0, 1].map((axis) => (1 - t) * along(row, axis) + t * along(row + 1, axis));
}

function drawTile(level, column, row) {
  const count = 2 ** level;
  const corners = [[0, 0], [1, 0], [0, 1], [1, 1]].map(([u, v]) =>
    toScreen(tileCorner((column + u) / count, (row + v) / count)));
  const off = (axis, size) => corners.every((c) => c[axis] < 0) || corners.every((c) => c[axis] > size);
  if (off(0, view.width) || off(1, view.height)) return;
  const [origin, east, south] = corners;
  if (Math.hypot(east[0] - origin[0], east[1] - origin[1]) > 400 && level < 19) {
    for (const part of [0, 1, 2, 3]) drawTile(level + 1, 2 * column + (part & 1), 2 * row + (part >> 1));
    return;
  }
  const values = { z: level, x: ((column % count) + count) % count, y: row };
  const address = plan.basemap.address.replace(/\{([xyz])\}/g, (_, key) => values[key]);
  if (!tiles.has(address)) tiles.set(address, Object.assign(new Image(), { onload: redraw, src: address }));
  if (!tiles.get(address).naturalWidth) return;
  pen.save();
  pen.transform(east[0] - origin[0], east[1] - origin[1], south[0] - origin[0], south[1] - origin[1], ...origin);
  pen.drawImage(tiles.get(address), 0, 0, 1.003, 1.003);
  pen.restore();
}

function drawBasemap() {
  const { u, v } = plan.basemap;
  const level = Math.min(Math.max(Math.ceil(-Math.log2(Math.abs(u[1] - u[0]))) + 1, 0), 19);
  const [columns, rows] = [u, v].map((range) => range.map((value) => Math.floor(value * 2 ** level)));
  for (let column = columns[0]; column <= columns[1]; column++) {
    for (let row = rows[0]; row <= rows[1]; row++) drawTile(level, column, row);
  }
}

function draw() {
  drawPending = false;
  const shown = plan.robots.filter((robot) => robot.shown);
  pen.setTransform(canvas.width / view.width, 0, 0, canvas.height / view.height, 0, 0);
  pen.clearRect(0, 0, view.width, view.height);
  if (state.layers.basemap) drawBasemap();
  pen.save();
  pen.transform(view.scale, 0, 0, -view.scale, ...toScreen([0, 0]));
  fill(shapes.paths, plan.colours.paths);
  stroke(shapes.tracks, plan.colours.paths, 4);
  if (!state.layers.basemap) fill(shapes.outline, "#fff");
  for (const robot of state.layers.regions ? shown : []) {
    fill(robot.ground, robot.colour, 0.18);
    stroke(robot.ground, "#555", 0.6);
  }
  fill(shapes.done, DONE);
  fill(shapes.clearance, plan.colours.clearance);
  stroke(shapes.fence, plan.colours.fence, 1.5, 1, [8, 3, 2, 3]);
  fill(shapes.unreachable, UNREACHABLE);
  fill(shapes.obstacles, plan.colours.obstacle);
  stroke(shapes.outline, "#222", 1.2);
  if (state.layers.covered) fill(flown.covered, COVERED, 0.35);
  shown.forEach(drawRoute);
  if (state.layers.logged) stroke(flown.tracks, LOGGED, 1);
  if (state.layers.missed) fill(shapes.missed, plan.colours.missed);
  pen.restore();

  pen.font = "600 12px system-ui, sans-serif";
  plan.homes.filter((home) => home.robots.some((index) => plan.robots[index].shown)).forEach(drawHome);
  for (const { at } of plan.encounters) drawDisc(decodePoints(at)[0], 8, "#ffe9a8", "#b87a00", "!", "#000");
  for (const robot of shown) {
    // At the end the numbers name the regions; before it they are the robots.
    const moving = state.time < makespan && robot.spans.length;
    if (!moving && !robot.label) continue;
    const at = moving ? placeAt(robot.spans[spanIndexAt(robot, state.time)], state.time) : decodePoints(robot.label)[0];
    drawDisc(at, 11, moving ? "#1c2126" : "#fff", robot.colour, plan.robots.indexOf(robot) + 1, moving ? "#fff" : "#000");
  }
  drawScaleBar();
}

const pointers = new Map();
canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
});
canvas.addEventListener("pointermove", (event) => {
  const [before, now] = [pointers.get(event.pointerId), [event.offsetX, event.offsetY]];
  if (!before) return;
  const other = [...pointers.values()].find((point) => point !== before);
  const apart = (point) => Math.max(Math.hypot(point[0] - other[0], point[1] - other[1]), 1);
  pan((now[0] - before[0]) / pointers.size, (now[1] - before[1]) / pointers.size);
  if (other) zoom(apart(now) / apart(before), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
  pointers.set(event.pointerId, now);
});
for (const name of ["pointerup", "pointercancel"]) canvas.addEventListener(name, (e) => pointers.delete(e.pointerId));
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
}, { passive: false });
canvas.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
  if (step) pan(...step);
  if (factor) zoom(factor);
  if (step || factor) event.preventDefault();
});
new ResizeObserver(() => {
  [view.width, view.height] = [canvas.clientWidth || 1, canvas.clientHeight || 1];
  [canvas.width, canvas.height] = [view.width * devicePixelRatio, view.height * devicePixelRatio];
  if (!view.moved) fit();
  redraw();
}).observe(canvas);
