// The network page: the tree of hubs, or the results of a search. Tiles are built only for expanded hubs, so that a
// site of thousands of devices stays fast.
import { count, el, setChildren, setText } from './dom.js';
import { STATES, linkTo, live, nameOf, percent, stateOf } from './live.js';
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

addPage('', { title: 'Network', order: 10, searches: true, make: ({ search }) => networkPage(search) });

function networkPage(search) {
  const nodes = new Map();
  const cached = (key, make) => nodes.get(key) ?? nodes.set(key, make()).get(key);
  const counts = el('ul.counts');
  const tree = el('div');

  function tile(device) {
    const node = cached(device.address, () => el('a', { href: linkTo(device.address) }));
    const errors = device.rate?.errors && !device.fault ? percent(device.rate) + ' errors' : '';
    const port = device.port >= 0 ? `port ${device.port}` : '';
    node.className = 'tile ' + stateOf(device);
    node.title = `${nameOf(device)}: ${device.status}`;
    return refresh(node, [stateOf(device), device.name, errors, port].join(), () => [
      el('span.name', nameOf(device)), el('span.address', device.address),
      el('span.state', STATES[stateOf(device)]), el(errors ? 'span.quiet.errors' : 'span.quiet', errors || port),
    ]);
  }

  function collapsible(key, open) {
    return cached('branch' + key, () => {
      const node = el('details.hub', { open: expanded.get(key) ?? open }, el('summary'), el('div.tiles'), el('div'));
      node.firstChild.onclick = (event) => event.target.href || expanded.set(key, !node.open);
      node.ontoggle = update;
      return node;
    });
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
    const ports = (device.ports ?? []).flatMap((rate, port) => (rate.errors ? [`port ${port} ${percent(rate)}`] : []));
    const errors = ports.length ? 'errors: ' + ports.slice(0, 4).join(', ') + (ports.length > 4 ? ', …' : '') : device.ports ? 'no errors' : '';
    refresh(node.firstChild, [device.state, device.name, below, alarms, faults, errors].join(), () => [
      el('a', { href: linkTo(device.address) }, device.name || (device.address === MASTER ? 'Master hub' : 'Hub')),
      el('span.address', device.address), el('span.' + device.state, el('span.state', STATES[device.state])),
      el('span.quiet', count(below, 'device')), el(ports.length ? 'span.errors' : 'span.quiet', errors),
      alarms && el('span.alarm', el('span.state', '▲ ' + count(alarms, 'alarm'))),
      faults && live.online && el('span.failure', el('span.state', '✖ ' + count(faults, 'fault'))),
    ]);
    setChildren(node.children[1], node.open ? children.filter((d) => d.class !== 'hub').map(tile) : []);
    setChildren(node.children[2], hubs);
    return node;
  }

  function group(key, title, devices) {
    const node = collapsible(key, true);
    setText(node.firstChild, title + (devices.length > MAX_RESULTS ? `; the first ${MAX_RESULTS} are shown` : ''));
    setChildren(node.children[1], devices.slice(0, MAX_RESULTS).map(tile));
    return node;
  }

  function update() {
    const devices = [...live.devices.values()].sort((a, b) => (a.address < b.address ? -1 : 1));
    const figures = [['Devices', 'normal', () => true], ['Alarms', 'alarm', (d) => d.alarm], ['Faults', 'failure', (d) => d.fault],
      ['Warnings', 'warning', (d) => d.warning], ['Inhibited', 'inhibited', (d) => d.inhibited]]
      .map(([label, style, matches]) => [label, style, live.online ? devices.filter(matches).length : '?']);
    refresh(counts, figures.join(), () => figures.map(([label, style, n]) => el(n > 0 && style !== 'normal' ? 'li.' + style : 'li', el('b', n), label)));

    const words = search().toLowerCase().split(/\s+/).filter(Boolean).map((word) => word.replace(/^0x/, '$'));
    if (words.length) {
      const found = devices.filter((d) => words.every((word) => `${d.address} ${d.name} ${d.class} ${d.state} ${stateOf(d)} ${d.status}`.toLowerCase().includes(word)));
      return setChildren(tree, [group('search', `${count(found.length, 'device')} found`, found)]);
    }
    const childrenOf = Map.groupBy(devices.filter((d) => d.address !== MASTER), (d) => d.parent);
    const sections = live.devices.has(MASTER) ? [hub(live.devices.get(MASTER), childrenOf)] : [];
    const orphans = [...childrenOf.values()].flat();
    setChildren(tree, orphans.length ? [...sections, group('strays', 'Not on any hub', orphans)] : sections);
  }

  return { node: el('div', counts, tree), update };
}
