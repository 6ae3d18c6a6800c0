// The list of what needs an operator's attention: the open records of the alarm register, and abnormal devices that
// have none. It is shown at the top of every page.
import { acknowledge, acknowledgeWithNote, canForget, forget, resetLost } from './actions.js';
import { button, byId, count, el, setChildren, setText, toast, formatTimestamp } from './dom.js';
import { STATES, call, isCamera, linkTo, live, nameOf, pathOf } from './live.js';
import { notices } from './shell.js';
import { sound } from './sound.js';

const MAX_ROWS = 100;
const KINDS = ['alarm', 'failure', 'warning'];
let rows = new Map();

const isCounted = (record) => record.kind === 'alarm' && record.condition !== 'ended' && !record.inhibited;
const timeOf = (text) => formatTimestamp(new Date(text));

// rank orders the list: alarms first, then whatever else is unacknowledged, then the rest. Acknowledging an alarm does
// not move it.
function rank({ record, device }) {
  if (!record) return device.fault ? 21 : 23;
  if (record.kind === 'alarm') return isCounted(record) ? 0 : 1;
  return (record.acknowledged ? 20 : 10) + KINDS.indexOf(record.kind);
}

function stateOfRow({ record, device }) {
  if (!record) return device.state;
  if (record.kind === 'warning') return 'warning';
  if (record.kind === 'failure') return record.acknowledged && device.state === 'inactive' ? 'inactive' : 'failure';
  if (record.condition === 'ended') return 'alarm-ended';
  return (record.condition === 'lost' ? 'alarm-lost' : 'alarm') + (record.acknowledged ? '-acknowledged' : '');
}

function notesOf({ record, device }) {
  const hub = live.devices.get(device.parent);
  const place = hub && hub.address !== '$6001' && `on ${hub.name || 'hub ' + hub.address}`;
  if (!record) return [place, device.hidden_alarm && 'sees a flame'];
  return [
    place, record.warning, device.inhibited && 'inhibited',
    record.kind === 'alarm' && record.condition === 'lost' && 'went silent in alarm',
    record.ended && `${record.kind === 'failure' ? 'over' : 'ended'} at ${timeOf(record.ended)}`,
    record.count > 1 && count(record.count, 'time'),
    record.acknowledged && `seen by ${record.acknowledged_by}` + (record.note ? `: ${record.note}` : ''),
  ];
}

// actionsOf names the buttons of a row.
function actionsOf({ record, device }) {
  if (!live.connected) return [];
  if (record && !record.acknowledged) return ['note', 'acknowledge'];
  if (record?.kind === 'alarm') return record.condition === 'lost' ? ['resetLost'] : isCamera(device) ? ['resetAlarm'] : [];
  if (record?.kind === 'warning') return record.condition === 'standing' ? ['clearWarning'] : [];
  return canForget(device) ? ['forget'] : [];
}

const BUTTONS = {
  note: ({ record }) => button('', 'Note…', () => acknowledgeWithNote(record)),
  acknowledge: ({ record }) => button('.primary', 'Acknowledge', () => acknowledge([record])),
  resetLost: ({ record }) => button('', 'Reset lost alarm…', () => resetLost(record)),
  resetAlarm: ({ device }) => button('', 'Reset alarm', () => call('POST', pathOf(device.address) + '/reset-alarm')),
  clearWarning: ({ device }) => button('', 'Clear warning', () => call('DELETE', pathOf(device.address) + '/warning')),
  forget: ({ device }) => button('', 'Forget…', () => forget(device)),
};

// rowOf returns an item's row with its key. It reuses an old row that looks the same, and changes only the notes, so
// that the buttons of a device that chatters stay under the operator's finger.
function rowOf(item, old) {
  const { record, device } = item;
  const state = stateOfRow(item), actions = actionsOf(item), name = device.name || record?.name || nameOf(device);
  const key = [record?.id, device.address, name, record?.raised ?? device.since, actions].join();
  const row = old.get(key) ?? el('li',
    el('span.state'),
    el('span', el('a', { href: linkTo(device.address) }, name), ' ', el('span.address', device.address), ' ', el('span.quiet')),
    el('time', (record ?? device.since) && timeOf(record?.raised ?? device.since)),
    el('span.bar.operate', actions.map((action) => BUTTONS[action](item))));
  row.className = state + (record && isCounted(record) && !record.acknowledged ? ' calling' : '');
  setText(row.firstChild, STATES[state]);
  setText(row.querySelector('.quiet'), notesOf(item).filter(Boolean).join(' · '));
  return [key, row];
}

function headline(devices, records) {
  const alarms = records.filter(isCounted).length;
  if (!live.online) return 'Every status is unknown' + (alarms ? `, with ${count(alarms, 'lost alarm')}` : '');
  if (!live.records) return 'Reading the alarms';
  const waiting = records.filter((record) => record.condition === 'ended' && !record.acknowledged);
  const endedAlarms = waiting.filter((record) => record.kind === 'alarm').length;
  const parts = [
    [alarms, 'alarm'], [endedAlarms, 'ended alarm'], [devices.filter((d) => d.fault).length, 'fault'],
    [devices.filter((d) => d.warning).length, 'warning'], [devices.filter((d) => d.inhibited).length, 'inhibit'],
  ].filter(([n]) => n).map(([n, noun]) => count(n, noun));
  if (!parts.length && records.length) return count(records.length, 'open record');
  return parts.join(', ') || (live.devices.size > 2 ? '✓ All normal' : 'No devices have been found');
}

// itemsOf pairs each record with its device, and adds the abnormal devices that no record stands for.
function itemsOf(devices, records) {
  const items = records.map((record) => ({ record, device: live.devices.get(record.address) ?? { address: record.address, class: 'device' } }));
  const recorded = new Set(records.map((record) => record.kind + record.address));
  const isUnrecorded = (d) => (d.fault || d.inhibited) && !recorded.has('failure' + d.address) && !(d.inhibited && recorded.has('alarm' + d.address));
  return [...items, ...devices.filter(isUnrecorded).map((device) => ({ device }))].sort((a, b) => rank(a) - rank(b));
}

// fewEnough cuts the list down to MAX_ROWS, and keeps its order. An unacknowledged alarm is the last to go.
function fewEnough(items) {
  const waits = ({ record }) => record?.kind === 'alarm' && !record.acknowledged;
  const kept = new Set([...items.filter(waits), ...items.filter((item) => !waits(item))].slice(0, MAX_ROWS));
  return items.filter((item) => kept.has(item));
}

// revealCall scrolls the list when a different alarm becomes the first unacknowledged one. Older alarms keep their
// places, and would otherwise hide it.
function revealCall(list) {
  const row = list.querySelector('.calling');
  if (row && row !== list.revealed) {
    const box = row.getBoundingClientRect(), view = list.getBoundingClientRect();
    list.scrollTop += Math.max(box.bottom - view.bottom, 0) + Math.min(box.top - view.top, 0);
  }
  list.revealed = row;
}

export function showAttention() {
  const devices = live.online ? [...live.devices.values()] : [];
  const records = [...(live.records?.values() ?? [])].sort((a, b) => a.id - b.id);
  const items = itemsOf(devices, records);
  const hadFocus = byId('attention-list').contains(document.activeElement);
  const old = rows;
  rows = new Map(fewEnough(items).map((item) => rowOf(item, old)));
  setChildren(byId('attention-list'), [...rows.values()]);
  revealCall(byId('attention-list'));
  // When the focused row goes, focus moves to a link and not to a button, so that a second key press cannot acknowledge
  // something that the operator has not seen.
  if (hadFocus && document.activeElement === document.body) byId('attention-list').querySelector('a')?.focus();

  setText(byId('attention-title'), headline(devices, records));
  setText(byId('attention-more'), items.length > MAX_ROWS ? `and ${items.length - MAX_ROWS} more` : '');
  byId('attention').className = live.online && !items.length ? 'calm' : '';
  const unacknowledged = records.filter((record) => !record.acknowledged);
  Object.assign(byId('ack-all'), {
    hidden: unacknowledged.length < 2 || !live.server.operator || !live.connected,
    textContent: `Acknowledge all ${unacknowledged.length}`,
    onclick: () => acknowledge(unacknowledged).catch((error) => toast(error.message, true)),
  });

  const lines = notices.flatMap((source) => source());
  byId('notices').replaceChildren(...lines.map(({ tone, text, href }) => el('li.' + tone, el('a.state', { href }, text))));

  const alarms = unacknowledged.filter((record) => record.kind === 'alarm');
  sound(alarms.length ? 'alarm' : unacknowledged.length || lines.some((line) => line.calls) || (!live.online && live.lastEventAt) ? 'fault' : '', alarms.at(-1)?.id);
  document.title = (alarms.length ? `▲ ${count(alarms.length, 'ALARM')} · ` : '') + (live.online ? '' : 'NOT LIVE · ') + 'hubd';
}
