// What the buttons do.
import * as ground from "./ground.js";
import { $, L, form, task, upload } from "./parts.js";
import { showError, showPlan, showWarnings } from "./result.js";
import { files, reading, setJob, settings } from "./settings.js";

const OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const [WORLD_ZOOM, LAST_TILE_ZOOM] = [2, 19];
let running, tiles, picture, lastOpened;
let edits = 0;

function showProgress({ stage, fraction }) {
  $("#busy span").textContent = stage;
  fraction === undefined ? $("#busy progress").removeAttribute("value") : ($("#busy progress").value = fraction);
}

/** Do one thing at a time, with progress, a way to cancel, and its error on the page. */
async function busy(stage, work) {
  running?.abort();
  const { signal } = (running = new AbortController());
  const show = (on) => (($("#busy").hidden = $("#cancel").hidden = !on), ($("#plan").disabled = on));
  showError();
  showProgress({ stage });
  show(true);
  try {
    await work((name, request) => task(name, request, signal, showProgress), (chosen) => upload(chosen, signal));
  } catch (error) {
    if (!signal.aborted) showError(error instanceof TypeError ? new Error(`tamp app does not answer (${error.message}). Start it again.`) : error);
  }
  if (running.signal === signal) show(false);
}

function showOpened(opened) {
  if (opened.map) ground.show(opened.map);
  if (opened.settings) setJob(opened.settings, opened.files);
  showPlan();
  showWarnings(opened.warnings);
}

async function open(run, source) {
  lastOpened = source;
  $("#reopen").disabled = false;
  try {
    showOpened(await run("open", { ...source, reading: reading() }));
  } catch (error) {
    $("#reading").open ||= form.reading.some((key) => error.message.includes(`--${key.replace("_", "-")}`));
    throw error;
  }
}

function onFiles(selector, stage, work) {
  $(selector).onchange = ({ target }) => {
    const chosen = [...target.files];
    target.value = "";
    if (chosen.length) busy(stage, async (run, send) => work(run, await send(chosen), chosen[0].name));
  };
}

/** Backgrounds lie on the Earth, so a map in plain metres cannot have one. */
function leaveLocal(lon, lat, zoom) {
  if (ground.isLocal() && !ground.isEmpty()) throw new Error("This map is in plain metres. Go to its place on Earth first.");
  if (ground.isLocal()) ground.goTo(lon, lat, zoom);
}

onFiles("#open", "Reading", (run, batch) => open(run, { batch }));
onFiles("#add-obstacles", "Reading", async (run, batch) => {
  const drawn = ground.drawn();
  const opened = await run("obstacles", { batch, map: drawn, reading: reading() });
  showOpened({ ...opened, map: { ...drawn, features: opened.map.features } });
});
onFiles("#picture", "Reading", async (run, batch, name) => {
  const { at, bounds } = await run("background", { batch, name });
  leaveLocal(0, 0);
  picture?.remove();
  picture = L.imageOverlay(at, bounds, { pane: "tilePane", zIndex: 2 }).addTo(ground.map);
  if (ground.isEmpty()) ground.map.fitBounds(bounds, { animate: false });
});
$("#reopen").onclick = () => busy("Reading", (run) => open(run, lastOpened));

$("#tiles").onchange = $("#tile-address").onchange = () =>
  busy("", () => {
    const choice = $("#tiles").value;
    const address = { osm: OPENSTREETMAP, own: $("#tile-address").value.trim() }[choice];
    $("#tile-address").parentElement.hidden = choice !== "own";
    tiles?.remove();
    if (!address) return;
    if (!/^https?:\/\/([^{}\s]*\{[xyz]\}){3}[^{}\s]*$/.test(address)) throw new Error("A tile address holds {z}, {x} and {y}.");
    leaveLocal(0, 20, WORLD_ZOOM);
    const attribution = choice === "osm" ? "© OpenStreetMap contributors" : "";
    tiles = L.tileLayer(address, { attribution, maxNativeZoom: LAST_TILE_ZOOM, maxZoom: ground.map.getMaxZoom() }).addTo(ground.map);
  });

$("#place").onsubmit = (event) => {
  event.preventDefault();
  const [lon, lat, more] = $("#place input").value.trim().split(/[\s,;]+/).map(Number);
  if (!(Math.abs(lon) <= 180 && Math.abs(lat) <= 85) || more !== undefined) {
    return showError(new Error("Give a longitude and then a latitude, in degrees with a decimal point, as 8.541,47.376."));
  }
  showError();
  if (ground.isLocal()) showOpened({ warnings: [] });
  ground.goTo(lon, lat);
};

$("#clear").onclick = () => {
  if (!ground.isEmpty() && !confirm("Remove all shapes from the map?")) return;
  ground.clear();
  showOpened({ warnings: [] });
};

$("#cancel").onclick = () => running.abort();
$("#plan").onclick = () =>
  busy("Starting", async (run, send) => {
    const request = { files: await files(send), map: ground.drawn(), settings: settings() };
    const before = edits;
    showPlan(await run("plan", request));
    if (edits !== before) markStale();
  });

/** Missions that do not know of a new obstacle must not be taken by mistake. */
function markStale() {
  edits += 1;
  $("#stale").hidden = $("#result").hidden;
  $("#download").hidden = true;
}

document.addEventListener("changed", markStale);
addEventListener("beforeunload", (event) => edits && $("#download").hidden && !ground.isEmpty() && event.preventDefault());
if (form.given) busy("Reading", (run) => open(run, {}));
