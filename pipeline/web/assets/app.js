// The page's entry point: what its buttons do.
// ground.js holds the map and its shapes, settings.js the form, and result.js shows plans and messages.
import { $, L, form } from "./common.js";
import * as ground from "./ground.js";
import { runTask, upload } from "./requests.js";
import { clearError, clearPlan, showError, showPlan, showWarnings } from "./result.js";
import { jobSettings, readingSettings, setJob, uploadedFiles } from "./settings.js";

const OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const TILE_ADDRESS = /^https?:\/\/([^{}\s]*\{[xyz]\}){3}[^{}\s]*$/;
const WORLD_ZOOM = 2;
const LAST_TILE_ZOOM = 19;
const MERCATOR_LIMIT_DEG = 85;

let running; // The AbortController of the latest action.
let tileLayer;
let pictureLayer;
let lastOpened; // What "Read it again" opens.
let editCount = 0;

// Running one action at a time

function showProgress({ stage, fraction }) {
  $("#busy span").textContent = stage;
  if (fraction === undefined) $("#busy progress").removeAttribute("value");
  else $("#busy progress").value = fraction;
}

function showBusy(isBusy) {
  $("#busy").hidden = !isBusy;
  $("#cancel").hidden = !isBusy;
  $("#plan").disabled = isBusy;
}

/**
 * Run an action in place of any that is running, with progress, a way to cancel, and its error on the page.
 * The action is given a `server`, whose `run` and `upload` end when it is cancelled.
 */
async function perform(stage, action) {
  running?.abort();
  running = new AbortController();
  const { signal } = running;
  const server = {
    run: (name, request) => runTask(name, request, signal, showProgress),
    upload: (files) => upload(files, signal),
  };
  clearError();
  showProgress({ stage });
  showBusy(true);
  try {
    await action(server);
  } catch (error) {
    if (!signal.aborted) showError(explained(error));
  }
  const isLatest = running.signal === signal;
  if (isLatest) showBusy(false);
}

/** Reword the TypeError that `fetch` throws when it gets no answer. */
function explained(error) {
  if (error instanceof TypeError) return new Error(`tamp app does not answer (${error.message}). Start it again.`);
  return error;
}

// Opening files

/** Show the map, settings and warnings that opening.py has returned, in place of any plan. */
function showOpened(opened) {
  if (opened.map) ground.show(opened.map);
  if (opened.settings) setJob(opened.settings, opened.files);
  clearPlan();
  showWarnings(opened.warnings);
}

/** Open `{ batch }`, or with `{}` the file that `tamp app` was given. */
async function open(server, source) {
  lastOpened = source;
  $("#reopen").disabled = false;
  try {
    showOpened(await server.run("open", { ...source, reading: readingSettings() }));
  } catch (error) {
    if (form.reading.includes(error.setting)) $("#reading").open = true;
    throw error;
  }
}

async function addObstacles(server, batch) {
  const drawn = ground.asGeoJson();
  const opened = await server.run("obstacles", { batch, map: drawn, reading: readingSettings() });
  showOpened({ ...opened, map: { ...drawn, features: opened.map.features } });
}

/** When files are chosen in an input, upload them and call `action(server, batch, nameOfFirstFile)`. */
function onFilesChosen(input, action) {
  input.onchange = () => {
    const files = [...input.files];
    input.value = ""; // So that choosing the same files again is a change too.
    if (!files.length) return;
    perform("Reading", async (server) => {
      const batch = await server.upload(files);
      await action(server, batch, files[0].name);
    });
  };
}

// Backgrounds, and the map's place

/** Move an empty map in plain metres to a place on Earth, where backgrounds lie. Refuse one with shapes. */
function requirePlaceOnEarth(lon, lat, zoom) {
  if (!ground.isLocal()) return;
  if (!ground.isEmpty()) throw new Error("This map is in plain metres. Go to its place on Earth first.");
  ground.goTo(lon, lat, zoom);
}

async function showPicture(server, batch, name) {
  const { at, bounds } = await server.run("background", { batch, name });
  requirePlaceOnEarth(0, 0);
  pictureLayer?.remove();
  pictureLayer = L.imageOverlay(at, bounds, { pane: "tilePane", zIndex: 2 }).addTo(ground.map);
  if (ground.isEmpty()) ground.map.fitBounds(bounds, { animate: false });
}

function showChosenTiles() {
  const choice = $("#tiles").value;
  const addresses = { osm: OPENSTREETMAP, own: $("#tile-address").value.trim() };
  const address = addresses[choice];
  $("#tile-address").parentElement.hidden = choice !== "own";
  tileLayer?.remove();
  if (!address) return;
  if (!TILE_ADDRESS.test(address)) throw new Error("A tile address holds {z}, {x} and {y}.");
  requirePlaceOnEarth(0, 20, WORLD_ZOOM);
  tileLayer = L.tileLayer(address, {
    attribution: choice === "osm" ? "© OpenStreetMap contributors" : "",
    maxNativeZoom: LAST_TILE_ZOOM,
    maxZoom: ground.map.getMaxZoom(),
  });
  tileLayer.addTo(ground.map);
}

function goToTypedPlace(event) {
  event.preventDefault();
  const numbers = $("#place input").value.trim().split(/[\s,;]+/).map(Number);
  const [lon, lat] = numbers;
  const isPlace = numbers.length === 2 && Math.abs(lon) <= 180 && Math.abs(lat) <= MERCATOR_LIMIT_DEG;
  if (!isPlace) {
    showError(new Error("Give a longitude and then a latitude, in degrees with a decimal point, as 8.541,47.376."));
    return;
  }
  clearError();
  if (ground.isLocal()) clearResults();
  ground.goTo(lon, lat);
}

// Planning

function clearResults() {
  clearPlan();
  showWarnings([]);
}

function clearMap() {
  if (!ground.isEmpty() && !confirm("Remove all shapes from the map?")) return;
  ground.clear();
  clearResults();
}

async function plan(server) {
  const files = await uploadedFiles(server.upload);
  const request = { files, map: ground.asGeoJson(), settings: jobSettings() };
  const editsBefore = editCount;
  showPlan(await server.run("plan", request));
  if (editCount !== editsBefore) markStale();
}

/** Withdraw the download after an edit: missions that do not know of a new obstacle must not be taken by mistake. */
function markStale() {
  editCount += 1;
  $("#stale").hidden = $("#result").hidden;
  $("#download").hidden = true;
}

/** Have the browser ask before the page is left with edits that no download holds. */
function guardUnsavedWork(event) {
  if (editCount > 0 && $("#download").hidden && !ground.isEmpty()) event.preventDefault();
}

onFilesChosen($("#open"), (server, batch) => open(server, { batch }));
onFilesChosen($("#add-obstacles"), addObstacles);
onFilesChosen($("#picture"), showPicture);
$("#reopen").onclick = () => perform("Reading", (server) => open(server, lastOpened));
$("#tiles").onchange = () => perform("", showChosenTiles);
$("#tile-address").onchange = () => perform("", showChosenTiles);
$("#place").onsubmit = goToTypedPlace;
$("#clear").onclick = clearMap;
$("#plan").onclick = () => perform("Starting", plan);
$("#cancel").onclick = () => running.abort();
document.addEventListener("changed", markStale);
addEventListener("beforeunload", guardUnsavedWork);
if (form.given) perform("Reading", (server) => open(server, {}));
