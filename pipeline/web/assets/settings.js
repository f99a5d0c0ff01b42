// The form: a field for each key of the job. An empty field is a key that is not set.
// The fleet has a row for each "kind": a number of robots that share their settings.
import { $, announceChange, element, form } from "./common.js";

const KIND_KEYS = ["vehicle", "robots", "swath", "speed"];
const COMMON_KEYS = ["pattern", "clearance"]; // Always in view. All other keys are folded away.
const MOST_ROBOTS_OF_A_KIND = 10000; // The planner refuses far fewer.
const MAIN_FILE = /\.(shp|tiff?|asc)$/i; // Of several files that belong together, the one that a key names.
const keysByName = Object.fromEntries(form.keys.map((key) => [key.name, key]));

// For each key that names a file: an array of the files still to send, or their { batch, name } on the server.
const filesByKey = {};

// Making fields

/** Set the file of a key, or with undefined remove it. */
function setFile(name, file) {
  const removeButton = $(`#file-${name}`);
  removeButton.hidden = !file;
  if (file) {
    filesByKey[name] = file;
    const shown = Array.isArray(file) ? file[0] : file;
    removeButton.textContent = `Remove ${shown.name}`;
  } else {
    delete filesByKey[name];
  }
  announceChange();
}

function fileControls(name) {
  const input = element("input", { type: "file", multiple: true });
  input.onchange = () => setFile(name, input.files.length ? [...input.files] : undefined);
  const removeButton = element("button", { id: `file-${name}`, hidden: true });
  removeButton.onclick = () => {
    setFile(name, undefined);
    input.value = "";
  };
  return [input, removeButton];
}

function choiceControl({ name, usual }, choices) {
  const unsetText = name === "vehicle" ? "no preset" : usual || "automatic";
  const options = choices.map((choice) => new Option(choice));
  return element("select", { name }, new Option(unsetText, ""), ...options);
}

/** Make the labelled field of a key. A key with no unit is a switch. */
function field(name) {
  const key = keysByName[name];
  const label = element("label", { title: key.help }, key.label);
  if (key.unit === "FILE") label.append(...fileControls(name));
  else if (!key.unit) label.append(choiceControl(key, ["true", "false"]));
  else if (key.choices.length) label.append(choiceControl(key, key.choices));
  else label.append(element("input", { name, placeholder: name === "clearance" ? "the vehicle's" : key.usual }));
  return label;
}

// Reading and filling fields

const controlsIn = (container) => [...container.querySelectorAll("[name]")];

/** Return a control's value: as JSON if it is that, such as a number or a list, and otherwise as text. */
function parsedValue({ name, value }) {
  try {
    return JSON.parse(value) ?? value;
  } catch {
    if (name === "formats") return value.split(/[\s,]+/).filter(Boolean);
    return value.trim();
  }
}

/** Return the keys that are set within some elements, with their values. */
function valuesIn(...containers) {
  const filled = containers.flatMap(controlsIn).filter((control) => control.value.trim());
  return Object.fromEntries(filled.map((control) => [control.name, parsedValue(control)]));
}

/** Put values into the fields within an element, and empty its other fields. */
function fill(container, values) {
  for (const control of controlsIn(container)) {
    const value = values[control.name] ?? "";
    control.value = typeof value === "string" ? value : JSON.stringify(value);
  }
}

// The fleet

/** Show the values of a row's vehicle preset in its empty fields. */
function showPreset(row) {
  const preset = form.presets[row.querySelector("[name=vehicle]").value];
  for (const name of ["swath", "speed"]) {
    row.querySelector(`[name=${name}]`).placeholder = preset?.[name] ?? keysByName[name].usual;
  }
}

/** Add a row to the fleet. A job file's table may hold keys that the row has no field for: `otherKeys` keeps them. */
function addKind(table) {
  const removeButton = element("button", {}, "Remove this kind");
  const row = element("div", { className: "kind" }, ...KIND_KEYS.map(field), removeButton);
  removeButton.onclick = () => {
    row.remove();
    announceChange();
  };
  const others = Object.entries(table).filter(([name]) => !KIND_KEYS.includes(name));
  row.otherKeys = Object.fromEntries(others);
  if (others.length) {
    const texts = others.map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
    row.append(element("small", {}, texts.join(", ")));
  }
  fill(row, table);
  showPreset(row);
  row.querySelector("[name=vehicle]").onchange = () => showPreset(row);
  $("#fleet").append(row);
  announceChange();
}

/** Return a [[fleet]] table for each robot of a row. */
function fleetTables(row) {
  const { robots = 1, ...table } = { ...row.otherKeys, ...valuesIn(row) };
  if (!Number.isInteger(robots) || robots < 0) throw new Error(`robots cannot be ${robots}. Give a whole number.`);
  return Array(Math.min(robots, MOST_ROBOTS_OF_A_KIND)).fill(table);
}

/** Replace the rows: one for each of a job's [[fleet]] tables, and one for all of its other robots. */
function setFleet(job, tables) {
  $("#fleet").replaceChildren();
  const shared = Object.fromEntries(KIND_KEYS.map((name) => [name, job[name]]));
  const robots = job.robots ?? Math.max(tables.length, 1);
  for (const table of tables.slice(0, robots)) {
    const inherited = { ...shared, robots: 1 };
    // A table's camera takes the place of the job's swath.
    if (table.camera) delete inherited.swath;
    addKind({ ...inherited, ...table });
  }
  if (robots > tables.length) addKind({ ...shared, robots: robots - tables.length });
}

// The whole form

/** Return the settings from which the server picks those that say how to read a file. */
export function readingSettings() {
  return valuesIn($("#reading"), $("#more"));
}

/** Return the job's settings. A fleet of one plain kind needs no [[fleet]] tables. */
export function jobSettings() {
  const rows = [...$("#fleet").children];
  const shared = valuesIn($("#common"), $("#more"));
  const isOnePlainKind = rows.length === 1 && Object.keys(rows[0].otherKeys).length === 0;
  if (isOnePlainKind) return { ...valuesIn(rows[0]), ...shared };
  return { ...shared, fleet: rows.flatMap(fleetTables) };
}

/** Send the keys' files that are not on the server yet, and return the { batch, name } of each key's file. */
export async function uploadedFiles(upload) {
  for (const [name, files] of Object.entries(filesByKey)) {
    if (!Array.isArray(files)) continue;
    const main = files.find((file) => MAIN_FILE.test(file.name)) ?? files[0];
    const batch = await upload(files);
    filesByKey[name] = { batch, name: main.name };
  }
  return filesByKey;
}

/** Fill the form from a job's settings, and from the files on the server that its keys name. */
export function setJob({ fleet = [], ...job }, files = {}) {
  fill($("#common"), job);
  fill($("#more"), job);
  for (const { name, unit } of form.keys) {
    if (unit === "FILE") setFile(name, files[name]);
  }
  setFleet(job, fleet);
}

/** Put each key that has no place of its own under "All other settings", in its group. */
function addFoldedFields() {
  const placed = [...KIND_KEYS, ...COMMON_KEYS, ...form.reading];
  const folded = form.keys.filter((key) => !placed.includes(key.name));
  for (const group of new Set(folded.map((key) => key.group))) {
    const fields = folded.filter((key) => key.group === group).map((key) => field(key.name));
    const body = element("div", { className: "keys" }, ...fields);
    $("#more").append(element("details", {}, element("summary", {}, group), body));
  }
}

$("#reading .keys").append(...form.reading.map(field));
$("#common").append(...COMMON_KEYS.map(field));
addFoldedFields();
for (const selector of ["#fleet", "#common", "#more"]) $(selector).addEventListener("input", announceChange);
$("#add-kind").onclick = () => addKind({ vehicle: "multirotor", robots: 1 });
setJob({ vehicle: "multirotor", robots: 2 });
