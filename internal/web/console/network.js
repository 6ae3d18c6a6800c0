// The network page: the tree of hubs, or the results of a search. Tiles are built only for expanded hubs, so that a
// site of thousands of devices stays fast.
import { count, el, setChildren, setText } from './dom.js';
import { STATES, linkTo, live, matcher, nameOf, percent, stateOf } from './live.js';
import { addPage } from './shell.js';

const MAX_DEVICES_EXPANDED = 300;
const MAX_RESULTS = 300;
const MASTER = '$6001';
const expanded = new Map();

// refresh rebuilds a node's content only if key differs from the key of the last build.
function refresh(node, key, build) {
  if (node.key !== key) node.replaceChildren(...build().filter(Boolean));
  node.key = key;
  return node;
}

// tileOf makes a link show a device.
export function tileOf(device, node) {
  const errors = device.rate?.errors && !device.fault ? percent(device.rate) + ' errors' : '';
  const port = device.port >= 0 ? `port ${device.port}` : '', state = stateOf(device);
  return refresh(node, [state, device.status, device.name, errors, port].join(), () => {
    Object.assign(node, { href: linkTo(device.address), className: 'tile ' + state, title: `${nameOf(device)}: ${device.status}` });
    return [
      el('span.name', nameOf(device)), el('span.address', device.address),
      el('span.state', STATES[state]), el(errors ? 'span.quiet.errors' : 'span.quiet', errors || port),
    ];
  });
}

addPage('', { title: 'Network', order: 10, searches: true, make: ({ search }) => networkPage(search) });

function networkPage(search) {
  const nodes = new Map();
  const cached = (key, make) => nodes.get(key) ?? nodes.set(key, make()).get(key);
  const tree = el('div');
  const tile = (device) => tileOf(device, cached(device.address, () => el('a')));

  // collapsible returns a branch of the tree, with its parts. Its button is beside the hub's link, and not round it.
  function collapsible(key, openAtFirst) {
    const branch = cached('branch' + key, () => {
      const toggle = el('button.toggle', { type: 'button', ariaLabel: `The devices of ${key}` });
      const parts = { toggle, summary: el('span.summary'), tiles: el('div.tiles'), hubs: el('div.hubs') };
      toggle.onclick = () => (expanded.set(key, !branch.open), update());
      return Object.assign(el('div.hub', el('div.bar', toggle, parts.summary), parts.tiles, parts.hubs), parts);
    });
    branch.toggle.ariaExpanded = branch.open = expanded.get(key) ?? openAtFirst;
    return branch;
  }

  // hub builds the subtree of a hub. It removes the hub's children from childrenOf, so that the recursion ends even if
  // the parents form a loop.
  function hub(device, childrenOf) {
    const children = childrenOf.get(device.address) ?? [];
    childrenOf.delete(device.address);
    const node = collapsible(device.address, device.address === MASTER || live.devices.size <= MAX_DEVICES_EXPANDED);
    const hubs = children.filter((d) => d.class === 'hub').map((d) => hub(d, childrenOf));
    const total = (name, own) => (node[name] = own + hubs.reduce((sum, below) => sum + below[name], 0));
    const below = total('below', children.length);
    const alarms = total('alarms', children.filter((d) => d.alarm).length);
    const faults = total('faults', children.filter((d) => d.fault).length);
    const ports = (device.ports ?? []).flatMap((rate, port) => (rate.errors ? [`${percent(rate)} on port ${port}`] : []));
    const errors = ports.length ? 'errors: ' + ports.slice(0, 4).join(', ') + (ports.length > 4 ? ', …' : '') : '';
    refresh(node.summary, [device.state, device.name, below, alarms, faults, errors].join(), () => [
      el('a', { href: linkTo(device.address) }, device.name || (device.address === MASTER ? 'Master hub' : 'Hub')),
      el('span.address', device.address), el('span.' + device.state, el('span.state', STATES[device.state])),
      el('span.quiet', count(below, 'device')), el(ports.length ? 'span.errors' : 'span.quiet', errors),
      alarms && el('span.alarm', el('span.state', '▲ ' + count(alarms, 'alarm'))),
      faults && live.online && el('span.failure', el('span.state', '✖ ' + count(faults, 'fault'))),
    ]);
    setChildren(node.tiles, node.open ? children.filter((d) => d.class !== 'hub').map(tile) : []);
    setChildren(node.hubs, node.open ? hubs : []);
    return node;
  }

  function group(key, title, devices) {
    const node = collapsible(key, true);
    setText(node.summary, title + (devices.length > MAX_RESULTS ? `; the first ${MAX_RESULTS} are shown` : ''));
    setChildren(node.tiles, node.open ? devices.slice(0, MAX_RESULTS).map(tile) : []);
    return node;
  }

  function update() {
    const devices = [...live.devices.values()].sort((a, b) => (a.address < b.address ? -1 : 1));
    if (search()) {
      const matches = matcher(search()), found = devices.filter((device) => matches(device));
      return setChildren(tree, [group('the search', `${count(found.length, 'device')} found`, found)]);
    }
    const childrenOf = Map.groupBy(devices.filter((d) => d.address !== MASTER), (d) => d.parent);
    const sections = live.devices.has(MASTER) ? [hub(live.devices.get(MASTER), childrenOf)] : [];
    const orphans = [...childrenOf.values()].flat();
    setChildren(tree, orphans.length ? [...sections, group('no hub', 'Not on any hub', orphans)] : sections);
  }

  return { node: tree, update };
}
