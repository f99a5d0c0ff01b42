// A plan on the map and beside it, and each message at its place.
import { latLngs, map } from "./ground.js";
import { $, L, element, form, pin } from "./parts.js";

// Under the user's own shapes, which keep the clicks.
map.createPane("plan").style.zIndex = 390;
const drawing = { renderer: L.canvas({ pane: "plan" }), interactive: false };
const [routes, warned, failed] = [0, 1, 2].map(() => L.layerGroup().addTo(map));

/** Pins for a message, and a button that brings them into view. */
function located({ text, places = [], ground = [] }, sign, group) {
  if (!places.length && !ground.length) return [text];
  const patch = L.polygon(latLngs(ground), { ...drawing, color: "#b35c00", weight: 2 });
  const size = ([ring]) => L.GeometryUtil.geodesicArea(latLngs(ring));
  const spots = places.length ? places : [ground.reduce((a, b) => (size(b) > size(a) ? b : a))[0][0]];
  const pins = spots.map((at) => L.marker(latLngs(at), { icon: pin(sign, "warning") }).bindPopup(element("span", {}, text)).addTo(group));
  pins[0].on({ popupopen: () => patch.addTo(group), popupclose: () => patch.remove() });
  const onclick = () => {
    map.panTo(pins[0].getLatLng(), { animate: false });
    pins[0].openPopup();
  };
  return [element("button", { onclick }, `Show ${sign}`), text];
}

export function showWarnings(warnings) {
  warned.clearLayers();
  $("#warnings").replaceChildren(...warnings.map((each, at) => element("li", {}, ...located(each, `${at + 1}`, warned))));
}

export function showError(error) {
  failed.clearLayers();
  $("#error").hidden = !error;
  if (error) $("#error").replaceChildren(...located({ text: error.message, places: error.places }, "!", failed));
}

export function showPlan(plan) {
  routes.clearLayers();
  for (const each of ["#result", "#download", "#report"]) $(each).hidden = !plan;
  $("#stale").hidden = true;
  if (!plan) return;
  const draw = (make, points, style) => make(latLngs(points), { ...drawing, ...style }).addTo(routes);
  for (const { region, colour } of plan.robots) draw(L.polygon, region, { stroke: false, color: colour, fillOpacity: 0.3 });
  for (const { work, other, moves, colour: color } of plan.robots) {
    draw(L.polyline, work, { color, weight: 1.8 });
    draw(L.polyline, other, { color, weight: 0.9 });
    draw(L.polyline, moves, { color, weight: 2, dashArray: "2 6" });
  }
  draw(L.polygon, plan.missed, { stroke: false, color: form.colours.missed, fillOpacity: 1 });
  for (const home of plan.homes) draw(L.circleMarker, home, { radius: 5, color: "#111", fillColor: "#fff", fillOpacity: 1 });

  $("#figures").replaceChildren(...plan.figures.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))));
  const row = ({ name, colour, time, facts }) =>
    element("li", { style: `border-color: ${colour}` }, element("time", {}, time), name, element("small", {}, facts));
  $("#robots").replaceChildren(...plan.robots.map(row));
  Object.assign($("#download"), { href: `${plan.at}/plan.zip`, download: `${plan.name}-plan.zip` });
  $("#report").href = `${plan.at}/report.html`;
  showWarnings(plan.warnings);
  $("#result").scrollIntoView();
}
