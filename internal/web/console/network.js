// The tree of hubs, and the results of a search. Only what is open is built, so thousands of devices cost little.
import { count, el, place, setText } from './dom.js';
import { STATES, linkTo, live, nameOf, percent } from './live.js';

const OPEN_UP_TO = 300;
const MOST_RESULTS = 300;
const MASTER = '$6001';
const opened = new Map();

function refresh(node, key, build) {
  if (node.key !== key) node.replaceChildren(...build().filter(Boolean));
  node.key = key;
  return node;
}

export function networkPage(search) {
  const nodes = new Map();
  const kept = (key, make) => nodes.get(key) ?? nodes.set(key, make()).get(key);
  const counts = el('ul.counts');
  const tree = el('div');

  function tile(device) {
    const node = kept(device.address, () => el('a', { href: linkTo(device.address) }));
    const errors = device.rate?.errors && !device.fault ? percent(device.rate) + ' errors' : '';
    const port = device.port >= 0 ? `port ${device.port}` : '';
    node.className = 'tile ' + device.state;
    node.title = `${nameOf(device)}: ${device.status}`;
    return refresh(node, [device.state, device.name, errors, port].join(), () => [
      el('span.name', nameOf(device)), el('span.address', device.address),
      el('span.state', STATES[device.state]), el(errors ? 'span.quiet.errors' : 'span.quiet', errors || port),
    ]);
  }

  function branch(key, open) {
    return kept('branch' + key, () => {
      const node = el('details.hub', { open: opened.get(key) ?? open }, el('summary'), el('div.tiles'), el('div'));
      node.firstChild.onclick = (event) => event.target.href || opened.set(key, !node.open);
      node.ontoggle = update;
      return node;
    });
  }

  // hub takes its children out of the map, so that no loop of parents can be followed for ever.
  function hub(device, childrenOf) {
    const children = childrenOf.get(device.address) ?? [];
    childrenOf.delete(device.address);
    const node = branch(device.address, device.address === MASTER || live.devices.size <= OPEN_UP_TO);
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
    place(node.children[1], node.open ? children.filter((d) => d.class !== 'hub').map(tile) : []);
    place(node.children[2], hubs);
    return node;
  }

  function group(key, title, devices) {
    const node = branch(key, true);
    setText(node.firstChild, title + (devices.length > MOST_RESULTS ? `; the first ${MOST_RESULTS} are shown` : ''));
    place(node.children[1], devices.slice(0, MOST_RESULTS).map(tile));
    return node;
  }

  function update() {
    const devices = [...live.devices.values()].sort((a, b) => (a.address < b.address ? -1 : 1));
    const figures = [['Devices', 'normal', () => true], ['Alarms', 'alarm', (d) => d.alarm], ['Faults', 'failure', (d) => d.fault],
      ['Warnings', 'warning', (d) => d.warning], ['Inhibited', 'inhibited', (d) => d.inhibited]]
      .map(([label, tone, is]) => [label, tone, live.online ? devices.filter(is).length : '?']);
    refresh(counts, figures.join(), () => figures.map(([label, tone, n]) => el(n > 0 && tone !== 'normal' ? 'li.' + tone : 'li', el('b', n), label)));

    const words = search().toLowerCase().split(/\s+/).filter(Boolean).map((word) => word.replace(/^0x/, '$'));
    if (words.length) {
      const found = devices.filter((d) => words.every((word) => `${d.address} ${d.name} ${d.class} ${d.state} ${d.status}`.toLowerCase().includes(word)));
      return place(tree, [group('search', `${count(found.length, 'device')} found`, found)]);
    }
    const childrenOf = Map.groupBy(devices.filter((d) => d.address !== MASTER), (d) => d.parent);
    const sections = live.devices.has(MASTER) ? [hub(live.devices.get(MASTER), childrenOf)] : [];
    const strays = [...childrenOf.values()].flat();
    place(tree, strays.length ? [...sections, group('strays', 'Not on any hub', strays)] : sections);
  }

  return { node: el('div', counts, tree), update };
}
