// What the other scripts share: Leaflet, the description of the form, and ways to make elements.
// Users' text reaches the page only through `element`, and so only as text.
import { leaflet } from "./leaflet/index.js";

export const L = leaflet;

/** The keys, presets, colours and limits that form.py describes. */
export const form = await (await fetch("form")).json();

export const $ = (selector) => document.querySelector(selector);

/** Make an element with these properties and children. A child that is a string becomes text, never HTML. */
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Make a round marker icon with a short text. `kind` is a further CSS class. */
export function pinIcon(text, kind = "") {
  return L.divIcon({ html: element("span", {}, text), className: `pin ${kind}`, iconSize: [24, 24] });
}

/** Tell the page that the map or a setting has changed, so that a plan on it is out of date. */
export function announceChange() {
  document.dispatchEvent(new Event("changed"));
}

// The drawing tools are a plain script, which looks for Leaflet in a global.
window.L = L;
await new Promise((resolve) => {
  document.head.append(element("script", { src: "leaflet/leaflet-draw/leaflet.draw.js", onload: resolve }));
});
