// The map, and the shapes that the user has drawn or opened on it.
import { $, L, changed, form, pin } from "./parts.js";

const FIELD_ZOOM = 18;
const MOST_HANDLES = 1000; // Beyond this, a shape's handles would freeze the page.
const STYLES = {
  area: { color: "#222", weight: 1.5, fillColor: "#fff", fillOpacity: 0.12 },
  obstacle: { color: form.colours.obstacle, weight: 0.5, fillOpacity: 0.9 },
  path: { color: "#a89a78", weight: 4, fillOpacity: 0.5 },
  fence: { color: form.colours.fence, weight: 2, dashArray: "8 4", fill: false },
  ab_line: { color: "#5a0096", weight: 2, dashArray: "4 4" },
  corridor: { color: "#222", weight: 4 },
};
const LINES = ["path", "ab_line", "corridor"];

// Leaflet.draw takes every press for a touch: it would set a corner when the map is dragged.
L.Draw.Polyline.prototype._onTouch = () => {};

export const map = L.map("map", { preferCanvas: true, maxZoom: 25, zoomSnap: 0.25, doubleClickZoom: false });
map.setView([0, 0], FIELD_ZOOM).attributionControl.setPrefix("Leaflet");
L.control.scale({ imperial: false }).addTo(map);
new ResizeObserver(() => map.invalidateSize()).observe($("#map"));

const shapes = L.featureGroup().addTo(map);
// The map's own members. Without a place on Earth it has crs "local", and is drawn at 0,0, where Mercator is true to scale.
let about = { crs: "local" };
let chosen, tool;

export const isLocal = () => Boolean(about.crs);
export const isEmpty = () => !shapes.getLayers().length;
const mercator = L.Projection.SphericalMercator;
const toLatLng = ([x, y]) => (isLocal() ? mercator.unproject(L.point(x, y)) : L.latLng(y, x));
export const latLngs = (nested) => (typeof nested[0] === "number" ? toLatLng(nested) : nested.map(latLngs));

function coordinates(nested) {
  if (Array.isArray(nested)) return nested.map(coordinates);
  const { x, y } = isLocal() ? mercator.project(nested) : { x: nested.lng, y: nested.lat };
  return [x, y].map((value) => +value.toFixed(isLocal() ? 3 : 8));
}

function geometry(layer) {
  if (layer instanceof L.Marker) return { type: "Point", coordinates: coordinates(layer.getLatLng()) };
  const points = coordinates(layer.getLatLngs());
  if (layer instanceof L.Polygon) return { type: "Polygon", coordinates: points.map((ring) => [...ring, ring[0]]) };
  return { type: "LineString", coordinates: points };
}

function add(feature) {
  const { type, coordinates: points } = feature.geometry;
  const options = type === "Point" ? { draggable: true, zIndexOffset: 1000 } : STYLES[feature.properties.role];
  const layer = { Point: L.marker, LineString: L.polyline, Polygon: L.polygon }[type](latLngs(points), options);
  layer.feature = feature;
  layer.on("edit dragend", () => {
    feature.geometry = geometry(layer);
    changed();
  });
  layer.on("click", (event) => {
    if (tool) return;
    L.DomEvent.stopPropagation(event);
    choose(layer);
  });
  shapes.addLayer(layer);
  if (feature.properties.role === "area") layer.bringToBack();
}

function choose(layer) {
  if (chosen instanceof L.Polyline) chosen.editing.disable();
  chosen = layer;
  if (chosen instanceof L.Polyline && chosen.getLatLngs().flat().length <= MOST_HANDLES) chosen.editing.enable();
  $("#delete").disabled = !chosen;
  $("#delete").textContent = `Delete ${chosen?.feature.properties.role.replace("_", " ") ?? ""}`;
  const starts = shapes.getLayers().filter((each) => each instanceof L.Marker);
  starts.forEach((start, at) => start.setIcon(pin(starts.length > 1 ? `S${at + 1}` : "S", start === chosen ? "chosen" : "")));
}

function remove() {
  if (!chosen) return;
  shapes.removeLayer(chosen);
  choose();
  changed();
}

function pick(button) {
  const again = button?.ariaPressed === "true";
  tool?.disable();
  choose();
  if (!button || again) return;
  const { role } = button.dataset;
  const Tool = role === "start" ? L.Draw.Marker : LINES.includes(role) ? L.Draw.Polyline : L.Draw.Polygon;
  tool = new Tool(map, role === "start" ? { icon: pin("S") } : { shapeOptions: STYLES[role] });
  Object.assign(tool, { role, button }).enable();
  button.ariaPressed = "true";
}

map.on("draw:created", ({ layer }) => {
  add({ type: "Feature", properties: { role: tool.role }, geometry: geometry(layer) });
  choose();
  changed();
});
map.on("draw:drawstop", () => {
  tool.button.ariaPressed = "false";
  tool = undefined;
});
map.on("click", () => choose());
map.on("keydown", ({ originalEvent }) => originalEvent.key === "Delete" && remove());
$("#delete").onclick = remove;
for (const button of document.querySelectorAll("[data-role]")) button.onclick = () => pick(button);

export const drawn = () => ({ ...about, type: "FeatureCollection", features: shapes.getLayers().map((each) => each.feature) });

export function show({ features, ...members }) {
  pick();
  shapes.clearLayers();
  about = members;
  features.forEach(add);
  choose();
  const worked = shapes.getLayers().filter((each) => each.feature.properties.role !== "obstacle");
  if (worked.length) map.fitBounds(L.featureGroup(worked).getBounds(), { padding: [24, 24], animate: false });
  $("#where").textContent = isLocal() ? "This map is in plain metres. Autopilots' missions need a place on Earth: go to one, or open a file." : "";
  changed();
}

export const clear = () => show({ features: [], ...(isLocal() && { crs: "local" }) });

/** Look at a place. What was drawn in plain metres goes there too, with its 0,0 on that place. */
export function goTo(lon, lat, zoom = FIELD_ZOOM) {
  map.setView([lat, lon], zoom, { animate: false });
  if (!isLocal()) return;
  // The lengths of a degree on WGS 84.
  const [radians, flat] = [Math.PI / 180, 0.00669438];
  const bulge = 1 - flat * Math.sin(lat * radians) ** 2;
  const [east, north] = [Math.cos(lat * radians) / bulge ** 0.5, (1 - flat) / bulge ** 1.5].map((k) => k * mercator.R * radians);
  const moved = (nested) => (typeof nested[0] === "number" ? [lon + nested[0] / east, lat + nested[1] / north].map((each) => +each.toFixed(8)) : nested.map(moved));
  const { crs, ...placed } = drawn();
  for (const each of placed.features) each.geometry.coordinates = moved(each.geometry.coordinates);
  show(placed);
}

clear();
