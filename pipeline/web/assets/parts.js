// What the other scripts share. Users' text reaches the page only through `element`, and so only as text.
import { leaflet } from "./leaflet/index.js";

// The drawing tools are a plain script, which looks for Leaflet in a global.
export const L = (window.L = leaflet);
await new Promise((onload) => document.head.append(element("script", { src: "leaflet/leaflet-draw/leaflet.draw.js", onload })));

export const form = await (await fetch("form")).json();
export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const pin = (text, kind = "") =>
  L.divIcon({ html: element("span", {}, text), className: `pin ${kind}`, iconSize: [24, 24] });

export const changed = () => document.dispatchEvent(new Event("changed"));

/** Send files that belong together. Returns the name of their batch. */
export async function upload(files, signal) {
  const batch = crypto.randomUUID().replaceAll("-", "");
  for (const file of files) {
    if (file.size > form.mostBytes) throw new Error(`${file.name} is over ${form.mostBytes / 2 ** 30} GiB. Clip it to the site.`);
    const reply = await fetch(`uploads/${batch}?name=${encodeURIComponent(file.name)}`, { method: "PUT", body: file, signal });
    if (!reply.ok) throw new Error((await reply.json()).error);
  }
  return batch;
}

/** Run a task in a worker, which ends when the signal aborts. */
export async function task(name, request, signal, onProgress) {
  const reply = await fetch(`tasks/${name}`, { method: "POST", body: JSON.stringify(request), signal });
  if (!reply.ok) throw new Error((await reply.json()).error);
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", read; !(read = await reader.read()).done; ) {
    const lines = read.value.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop();
    for (const message of lines.filter(Boolean).map((line) => JSON.parse(line))) {
      if (message.error) throw Object.assign(new Error(message.error), { places: message.places });
      if (message.result) return message.result;
      onProgress(message);
    }
  }
  throw new Error("tamp app has ended. Start it again.");
}
