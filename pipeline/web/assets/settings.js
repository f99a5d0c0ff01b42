// The job's keys as fields. An empty field is a key that is not set.
import { $, changed, element, form } from "./parts.js";

const KIND_KEYS = ["vehicle", "robots", "swath", "speed"];
const COMMON_KEYS = ["pattern", "clearance"];
const UNITS = { METRES: "m", "M/S": "m/s", "M/S2": "m/s²", DEGREES: "°", CM: "cm", LITRES: "l", "L/HA": "l/ha", "LON,LAT": "lon,lat" };
const MOST_TABLES = 10000; // The planner refuses far fewer.
const keys = Object.fromEntries(form.keys.map((key) => [key.name, key]));
const sent = {}; // Of a key that names a file: where that is on the server, or the files still to send.

function field(name) {
  const { unit, help, usual } = keys[name];
  const choices = unit ? keys[name].choices : ["true", "false"];
  const label = element("label", { title: help }, name.replaceAll("_", " ") + (UNITS[unit] ? ` (${UNITS[unit]})` : ""));
  if (unit === "FILE") {
    const input = element("input", { type: "file", multiple: true, onchange: () => setFile(name, input.files.length ? [...input.files] : undefined) });
    const drop = element("button", { id: `file-${name}`, hidden: true, onclick: () => (setFile(name), (input.value = "")) });
    label.append(input, drop);
  } else if (choices.length) {
    label.append(element("select", { name }, new Option(name === "vehicle" ? "no preset" : usual || "automatic", ""), ...choices.map((each) => new Option(each))));
  } else {
    label.append(element("input", { name, placeholder: name === "clearance" ? "the vehicle's" : usual }));
  }
  return label;
}

function setFile(name, file) {
  file ? (sent[name] = file) : delete sent[name];
  Object.assign($(`#file-${name}`), { hidden: !file, textContent: `Remove ${file?.name ?? file?.[0].name}` });
  changed();
}

function parsed({ name, value }) {
  try {
    return JSON.parse(value) ?? value;
  } catch {
    return name === "formats" ? value.split(/[\s,]+/).filter(Boolean) : value.trim();
  }
}

const fields = (...within) => within.flatMap((each) => [...each.querySelectorAll("[name]")]);
const values = (...within) => Object.fromEntries(fields(...within).filter((each) => each.value.trim()).map((each) => [each.name, parsed(each)]));

function fill(within, given) {
  for (const each of fields(within)) {
    const value = given[each.name] ?? "";
    each.value = typeof value === "string" ? value : JSON.stringify(value);
  }
}

/** One line of the fleet. A job file's table may hold more keys than the line shows fields for. */
function addKind(given) {
  const drop = element("button", { onclick: () => (row.remove(), changed()) }, "Remove this kind");
  const row = element("div", { className: "kind" }, ...KIND_KEYS.map(field), drop);
  row.own = Object.fromEntries(Object.entries(given).filter(([name]) => !KIND_KEYS.includes(name)));
  const own = Object.entries(row.own).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
  if (own.length) row.append(element("small", {}, own.join(", ")));
  fill(row, given);
  const [vehicle, , ...usual] = fields(row);
  vehicle.onchange = () => usual.forEach((each) => (each.placeholder = form.presets[vehicle.value]?.[each.name] ?? keys[each.name].usual));
  vehicle.onchange();
  $("#fleet").append(row);
  changed();
}

export const reading = () => values($("#reading"), $("#more"));

export function settings() {
  const rows = [...$("#fleet").children];
  const shared = values($("#common"), $("#more"));
  if (rows.length === 1 && !Object.keys(rows[0].own).length) return { ...values(rows[0]), ...shared };
  const fleet = rows.flatMap((row) => {
    const { robots = 1, ...table } = { ...row.own, ...values(row) };
    if (!Number.isInteger(robots) || robots < 0) throw new Error(`robots cannot be ${robots}. Give a whole number.`);
    return Array(Math.min(robots, MOST_TABLES)).fill(table);
  });
  return { ...shared, fleet };
}

/** The files that keys name, once `send` has put each on the server. */
export async function files(send) {
  for (const [name, chosen] of Object.entries(sent).filter(([, each]) => Array.isArray(each))) {
    const main = chosen.find((each) => /\.(shp|tiff?|asc)$/i.test(each.name)) ?? chosen[0];
    sent[name] = { batch: await send(chosen), name: main.name };
  }
  return sent;
}

export function setJob({ fleet = [], ...job }, named = {}) {
  for (const each of ["#common", "#more"]) fill($(each), job);
  for (const key of form.keys.filter((each) => each.unit === "FILE")) setFile(key.name, named[key.name]);
  $("#fleet").replaceChildren();
  const kind = Object.fromEntries(KIND_KEYS.map((name) => [name, job[name]]));
  const robots = job.robots ?? Math.max(fleet.length, 1);
  // A table's camera takes the place of the job's swath.
  for (const table of fleet.slice(0, robots)) addKind({ ...kind, ...(table.camera && { swath: undefined }), robots: 1, ...table });
  if (robots > fleet.length) addKind({ ...kind, robots: robots - fleet.length });
}

$("#reading .keys").append(...form.reading.map(field));
$("#common").append(...COMMON_KEYS.map(field));
const folded = form.keys.filter(({ name }) => ![...KIND_KEYS, ...COMMON_KEYS, ...form.reading].includes(name));
for (const group of new Set(folded.map((key) => key.group))) {
  const own = folded.filter((key) => key.group === group).map((key) => field(key.name));
  $("#more").append(element("details", {}, element("summary", {}, group), element("div", { className: "keys" }, ...own)));
}
for (const each of ["#fleet", "#common", "#more"]) $(each).addEventListener("input", changed);
$("#add-kind").onclick = () => addKind({ vehicle: "multirotor", robots: 1 });
setJob({ vehicle: "multirotor", robots: 2 });
