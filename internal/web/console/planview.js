// The site plans as hubd has them, and the view of one with the state of each device on it.
import { el, setChildren, setText } from './dom.js';
import { STATES, call, linkTo, live, nameOf, onEvent, request, stateOf } from './live.js';

// A plan with more markers than this names only the abnormal ones, and only if those are as few.
const MAX_LABELS = 30;

export const plans = { byMimic: new Map(), loaded: false };
export const planPath = (mimic) => 'plans/' + encodeURIComponent(mimic);
export const linkToPlan = (mimic) => '#/plans/' + encodeURIComponent(mimic);

let latestRequest = 0;

export async function loadPlans() {
  const thisRequest = ++latestRequest;
  const all = await call('GET', 'plans').catch(() => null); // The banner reports a hubd that does not answer.
  if (!all || thisRequest !== latestRequest) return;
  Object.assign(plans, { byMimic: new Map(all.map((plan) => [plan.mimic, plan])), loaded: true });
  live.onchange(true);
}
onEvent('plans', loadPlans);
onEvent('mimics', loadPlans);

// fetchImage gives a data: URL. Unlike a blob: URL, that has no origin, so an image that is opened on its own still has
// none of the console's rights.
async function fetchImage(mimic) {
  const reader = new FileReader();
  reader.readAsDataURL(await (await request(planPath(mimic) + '/image')).blob());
  await new Promise((done) => (reader.onloadend = done));
  return reader.result;
}

export function moveMarker(node, { x, y }) {
  Object.assign(node.style, { left: 100 * x + '%', top: 100 * y + '%' });
}

// planView returns the view's node, and show(plan, {focus, make}). focus is the address of a device to point out, and
// make makes a marker's element in place of a link.
export function planView() {
  const image = el('img', { draggable: false }), layer = el('div.markers'), problem = el('p.problem');
  const sheet = el('div.sheet', image, layer);
  let digest, markers = new Map();
  image.onload = () => sheet.style.setProperty('--ratio', image.naturalWidth / image.naturalHeight || 1.5);

  async function load(plan) {
    digest = plan.digest;
    image.alt = `The plan of ${plan.mimic}`;
    try {
      const url = await fetchImage(plan.mimic);
      if (digest === plan.digest) image.src = url;
      setText(problem, '');
    } catch (error) {
      setText(problem, error.message);
      if (!live.connected) digest = null; // It is fetched again when hubd is back.
    }
  }

  function show(plan, { focus, make } = {}) {
    if (digest !== plan.digest && live.connected) load(plan);
    const placed = plan.markers.map((at) => ({ at, device: live.devices.get(at.address) ?? { address: at.address, class: 'device', state: 'unknown' } }));
    const abnormal = placed.filter(({ device }) => stateOf(device) !== 'normal').length;
    const old = markers;
    markers = new Map(placed.map(({ at, device }) => {
      const key = device.address + Boolean(make), state = stateOf(device);
      const node = old.get(key) ?? make?.(device.address) ?? el('a', { href: linkTo(device.address) });
      if (!node.firstChild) node.append(el('span.dot'), el('span.label'));
      const named = focus ? device.address === focus : (state === 'normal' ? placed.length : abnormal) <= MAX_LABELS;
      const look = [state, named, device.name, at.x, at.y].join();
      if (node.look === look || node.held) return [key, node];
      node.look = look;
      node.className = `marker ${state}${named ? ' named' : ''}`;
      node.ariaLabel = `${nameOf(device)} ${device.address}, ${STATES[state].slice(2)}`;
      setText(node.firstChild, STATES[state][0]);
      setText(node.lastChild, device.name || device.address);
      moveMarker(node, at);
      return [key, node];
    }));
    setChildren(layer, [...markers.values()]);
  }
  return { node: el('div.plan', problem, sheet), sheet, show };
}
