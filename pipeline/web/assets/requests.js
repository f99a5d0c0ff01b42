// Requests to the server: sending files, and running the tasks of tasks.py. Each ends when its signal aborts.
import { form } from "./common.js";

const GIB = 2 ** 30;

/** Make an Error of one that the server has sent, with its place and the setting at fault. */
function errorFrom(message) {
  return Object.assign(new Error(message.error), { place: message.place, setting: message.setting });
}

/** Send files that belong together, and return the name of their batch. */
export async function upload(files, signal) {
  const batch = crypto.randomUUID().replaceAll("-", "");
  for (const file of files) {
    if (file.size > form.mostBytes) {
      throw new Error(`${file.name} is over ${form.mostBytes / GIB} GiB. Clip it to the site.`);
    }
    const address = `uploads/${batch}?name=${encodeURIComponent(file.name)}`;
    const reply = await fetch(address, { method: "PUT", body: file, signal });
    if (!reply.ok) throw errorFrom(await reply.json());
  }
  return batch;
}

/** Yield each line of JSON in a reply, parsed, as soon as the whole line has come. */
async function* messagesIn(reply) {
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  while (true) {
    const { done, value } = await reader.read();
    if (done) return;
    const lines = value.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop();
    for (const line of lines) {
      if (line) yield JSON.parse(line);
    }
  }
}

/** Run a task in a worker, and return its result. `onProgress` is given each stage and fraction meanwhile. */
export async function runTask(name, request, signal, onProgress) {
  const reply = await fetch(`tasks/${name}`, { method: "POST", body: JSON.stringify(request), signal });
  if (!reply.ok) throw errorFrom(await reply.json());
  for await (const message of messagesIn(reply)) {
    if (message.error) throw errorFrom(message);
    if (message.result) return message.result;
    onProgress(message);
  }
  throw new Error("tamp app has ended. Start it again.");
}
