// The pictures that hubd grabbed when alarms were raised.
import { el, formatTimestamp } from './dom.js';
import { live, onEvent, request } from './live.js';

// stills has {taken, url} by the id of the record. url is a promise, which is made when a picture is first shown.
const stills = new Map();

onEvent('pictures', (pictures) => {
  for (const [id, still] of stills) {
    if (live.records?.has(id) || !still.url) continue;
    still.url.then(URL.revokeObjectURL, () => {});
    stills.delete(id);
  }
  for (const { id, taken } of pictures) if (!stills.has(id)) stills.set(id, { taken: new Date(taken) });
});

export const stillOf = (record) => stills.get(record.id);

// showStill puts a record's picture into a node, once there is one.
export async function showStill(node, record) {
  const still = stillOf(record);
  if (!still || node.firstChild) return;
  const image = el('img', { alt: `The view of ${record.name || record.address} at ${formatTimestamp(still.taken)}` });
  node.append(image);
  still.url ??= request(`alarms/${record.id}/picture`).then((response) => response.blob()).then(URL.createObjectURL);
  try {
    image.src = await still.url;
  } catch {
    still.url = null; // The next update tries again.
    image.remove();
  }
}
