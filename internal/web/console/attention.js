// What needs an operator. It stands at the top of every page.
import { button, byId, count, el, place, setText, toast, when } from './dom.js';
import { STATES, acknowledge, call, linkTo, live, nameOf, pathOf } from './live.js';
import { sound } from './sound.js';

const MOST_ROWS = 100;
const ORDER = Object.keys(STATES);
let rows = new Map();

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
    el('time', device.since && when(new Date(device.since))),
    el('span.bar.operate',
      device.unacknowledged && button('.primary', 'Acknowledge', () => acknowledge([device])),
      device.state === 'alarm-acknowledged' && button('', 'Reset alarm', () => call('POST', pathOf(device.address) + '/reset-alarm')),
      device.state === 'warning' && !device.unacknowledged && button('', 'Clear warning', () => call('DELETE', pathOf(device.address) + '/warning'))));
}

function headline(devices) {
  if (!live.online) return 'Every status is unknown';
  const parts = [['alarm', (d) => d.alarm], ['fault', (d) => d.fault], ['warning', (d) => d.warning], ['inhibit', (d) => d.inhibited]]
    .map(([noun, is]) => [devices.filter(is).length, noun]).filter(([n]) => n).map(([n, noun]) => count(n, noun));
  return parts.join(', ') || (live.devices.size > 2 ? '✓ All normal' : 'No devices have been found');
}

export function showAttention() {
  const devices = live.online ? [...live.devices.values()].filter((d) => d.alarm || d.fault || d.unacknowledged || d.warning || d.inhibited) : [];
  devices.sort((a, b) => rank(a) - rank(b) || Date.parse(a.since) - Date.parse(b.since));
  const hadFocus = byId('attention-list').contains(document.activeElement);
  const old = rows;
  rows = new Map(devices.slice(0, MOST_ROWS).map((device) => {
    const key = [device.address, device.status, device.name, device.warning, device.since, device.parent, device.hidden_alarm].join();
    return [key, old.get(key) ?? rowOf(device)];
  }));
  place(byId('attention-list'), [...rows.values()]);
  // Focus goes to a link, so that a second press of the key acts on nothing unseen.
  if (hadFocus && document.activeElement === document.body) byId('attention-list').querySelector('a')?.focus();

  setText(byId('attention-title'), headline(devices));
  setText(byId('attention-more'), devices.length > MOST_ROWS ? `and ${devices.length - MOST_ROWS} more` : '');
  byId('attention').className = live.online && !devices.length ? 'calm' : '';
  const waiting = devices.filter((d) => d.unacknowledged);
  Object.assign(byId('ack-all'), {
    hidden: waiting.length < 2 || !live.server.operator,
    textContent: `Acknowledge all ${waiting.length}`,
    onclick: () => acknowledge(waiting).catch((error) => toast(error.message, true)),
  });

  const alarms = waiting.filter((d) => d.state === 'alarm').length;
  sound(alarms ? 'alarm' : waiting.length || (!live.online && live.heard) ? 'fault' : '');
  document.title = (alarms ? `▲ ${count(alarms, 'ALARM')} · ` : live.online ? '' : 'NOT LIVE · ') + 'hubd';
}
