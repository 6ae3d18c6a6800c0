// The list of devices that need an operator's attention. It is shown at the top of every page.
import { button, byId, count, el, setChildren, setText, toast, formatTimestamp } from './dom.js';
import { STATES, acknowledge, call, linkTo, live, nameOf, pathOf } from './live.js';
import { sound } from './sound.js';

const MAX_ROWS = 100;
const ORDER = Object.keys(STATES);
let rows = new Map();

// rank orders the list: alarms first, then other unacknowledged devices, then the rest.
function rank(device) {
  return (device.alarm ? 0 : device.unacknowledged ? 100 : 200) + ORDER.indexOf(device.state);
}

function rowOf(device) {
  const hub = live.devices.get(device.parent);
  const notes = [hub && hub.address !== '$6001' && `on ${hub.name || 'hub ' + hub.address}`, device.warning, device.hidden_alarm && 'sees a flame'];
  return el('li.' + device.state,
    el('span.state', STATES[device.state]),
    el('span', el('a', { href: linkTo(device.address) }, nameOf(device)), ' ', el('span.address', device.address), ' ',
      el('span.quiet', notes.filter(Boolean).join(' · '))),
    el('time', device.since && formatTimestamp(new Date(device.since))),
    el('span.bar.operate',
      device.unacknowledged && button('.primary', 'Acknowledge', () => acknowledge([device])),
      device.state === 'alarm-acknowledged' && button('', 'Reset alarm', () => call('POST', pathOf(device.address) + '/reset-alarm')),
      device.state === 'warning' && !device.unacknowledged && button('', 'Clear warning', () => call('DELETE', pathOf(device.address) + '/warning'))));
}

function headline(devices) {
  if (!live.online) return 'Every status is unknown';
  const parts = [['alarm', (d) => d.alarm], ['fault', (d) => d.fault], ['warning', (d) => d.warning], ['inhibit', (d) => d.inhibited]]
    .map(([noun, matches]) => [devices.filter(matches).length, noun]).filter(([n]) => n).map(([n, noun]) => count(n, noun));
  return parts.join(', ') || (live.devices.size > 2 ? '✓ All normal' : 'No devices have been found');
}

export function showAttention() {
  const devices = live.online ? [...live.devices.values()].filter((d) => d.alarm || d.fault || d.unacknowledged || d.warning || d.inhibited) : [];
  devices.sort((a, b) => rank(a) - rank(b) || Date.parse(a.since) - Date.parse(b.since));
  const hadFocus = byId('attention-list').contains(document.activeElement);
  const old = rows;
  rows = new Map(devices.slice(0, MAX_ROWS).map((device) => {
    const key = [device.address, device.status, device.name, device.warning, device.since, device.parent, device.hidden_alarm].join();
    return [key, old.get(key) ?? rowOf(device)];
  }));
  setChildren(byId('attention-list'), [...rows.values()]);
  // When the focused row goes, focus moves to a link and not to a button, so that a second key press cannot acknowledge
  // something that the operator has not seen.
  if (hadFocus && document.activeElement === document.body) byId('attention-list').querySelector('a')?.focus();

  setText(byId('attention-title'), headline(devices));
  setText(byId('attention-more'), devices.length > MAX_ROWS ? `and ${devices.length - MAX_ROWS} more` : '');
  byId('attention').className = live.online && !devices.length ? 'calm' : '';
  const unacknowledged = devices.filter((d) => d.unacknowledged);
  Object.assign(byId('ack-all'), {
    hidden: unacknowledged.length < 2 || !live.server.operator,
    textContent: `Acknowledge all ${unacknowledged.length}`,
    onclick: () => acknowledge(unacknowledged).catch((error) => toast(error.message, true)),
  });

  const alarms = unacknowledged.filter((d) => d.state === 'alarm').length;
  sound(alarms ? 'alarm' : unacknowledged.length || (!live.online && live.lastEventAt) ? 'fault' : '');
  document.title = (alarms ? `▲ ${count(alarms, 'ALARM')} · ` : live.online ? '' : 'NOT LIVE · ') + 'hubd';
}
