// The row of an item, which is the same above every page and on the page of alarms.
import { acknowledge, acknowledgeWithNote, canForget, forget, resetLost, titleOf } from './actions.js';
import { button, count, el, formatTimestamp, setChildren, setText } from './dom.js';
import { isCounted, waiting, waits } from './items.js';
import { STATES, call, isCamera, linkTo, live, pathOf } from './live.js';
import { showStill } from './stills.js';

// A new row's buttons wait this long, so that a click that was meant for the row before it cannot take an unseen one.
const SETTLE_MS = 500;

const timeOf = (text) => formatTimestamp(new Date(text));

function placeOf(device) {
  const hub = live.devices.get(device.parent);
  return device.zone || (hub && hub.address !== '$6001' && `on ${hub.name || 'hub ' + hub.address}`);
}

const seenBy = (record) => `seen by ${record.acknowledged_by}` + (record.note ? `: ${record.note}` : '');

function notesOfCause(item) {
  const { records } = item, back = records.filter((record) => record.condition === 'ended').length;
  const open = waiting(item).length;
  return [
    `${count(records.length, 'device')} ${back === records.length ? 'failed, and are back' : 'failed'}`,
    back > 0 && back < records.length && `${records.length - back} still silent`,
    open === 0 ? seenBy(records[0]) : open < records.length && `${open} not yet seen`,
  ];
}

function notesOf(item) {
  const { record, device, cause } = item;
  if (cause) return notesOfCause(item);
  if (!record) return [placeOf(device)];
  return [
    placeOf(device), record.warning, record.reason ?? (device.inhibited && 'inhibited'),
    record.kind === 'alarm' && record.condition === 'lost' && (live.online ? 'went silent in alarm' : 'in alarm when last heard'),
    record.ended && `${record.kind === 'failure' ? 'over' : 'ended'} at ${timeOf(record.ended)}`,
    record.count > 1 && `${count(record.count, 'time')}, last at ${timeOf(record.repeated)}`,
    record.acknowledged && seenBy(record),
  ];
}

// actionsOf names the buttons of a row.
function actionsOf(item) {
  const { record, device, cause } = item;
  if (!live.connected) return [];
  if (waits(item)) return ['note', 'acknowledge'];
  if (record?.kind === 'alarm') return record.condition === 'lost' ? ['resetLost'] : isCamera(device) ? ['resetAlarm'] : [];
  if (record?.kind === 'warning') return record.condition === 'standing' ? ['clearWarning'] : [];
  return !cause && item.state !== 'overdue' && canForget(device) ? ['forget'] : [];
}

// Each button acts on its row's item as it is at the click.
const BUTTONS = {
  note: (row) => button('.note', 'Note…', () => acknowledgeWithNote(row.item)),
  acknowledge: (row) => button('.primary', 'Acknowledge', () => acknowledge(waiting(row.item))),
  resetLost: (row) => button('', 'Reset lost alarm…', () => resetLost(row.item.record)),
  resetAlarm: (row) => button('', 'Reset alarm', () => call('POST', pathOf(row.item.device.address) + '/reset-alarm')),
  clearWarning: (row) => button('', 'Clear warning', () => call('DELETE', pathOf(row.item.device.address) + '/warning')),
  forget: (row) => button('.engineer', 'Forget…', () => forget(row.item.device)),
};

function newRow(item) {
  const parts = {
    state: el('span.state'), tag: el('span.tag'), still: el('span.still'), name: el('a.name'), notes: el('span.quiet'),
    guidance: el('span.guidance'), time: el('time'), actions: el('span.bar.actions.operate'),
  };
  parts.name.href = item.cause ? '#/alarms/' + item.cause.id : item.state === 'overdue' ? '#/abnormal' : linkTo(item.device.address);
  const what = el('span.what', el('span', parts.name, ' ', el('span.address', item.device.address), ' ', parts.notes), parts.guidance);
  return Object.assign(el('li', el('span.sign', parts.state, parts.tag), what, parts.still, parts.time, parts.actions), { parts });
}

function setActions(row, actions) {
  if (row.actions === actions.join()) return;
  row.actions = actions.join();
  const hadFocus = row.parts.actions.contains(document.activeElement);
  const buttons = actions.map((action) => Object.assign(BUTTONS[action](row), { disabled: true }));
  row.parts.actions.replaceChildren(...buttons);
  setTimeout(() => buttons.forEach((node) => (node.disabled = false)), SETTLE_MS);
  if (hadFocus) row.parts.name.focus();
}

function updateRow(row, item) {
  const { record, records, device } = item, { parts } = row, isAlarm = record?.kind === 'alarm';
  const since = records[0]?.raised ?? device.since;
  const className = ['row', item.state, item.cause && 'cause', waits(item) && (isAlarm && isCounted(record) ? 'calling' : 'waiting')].filter(Boolean).join(' ');
  row.item = item;
  if (row.className !== className) row.className = className;
  setText(parts.state, STATES[item.state]);
  setText(parts.tag, item.tag ?? '');
  setText(parts.name, titleOf(item));
  setText(parts.notes, notesOf(item).filter(Boolean).map((note) => '· ' + note).join(' '));
  setText(parts.guidance, (isAlarm && device.guidance) || '');
  setText(parts.time, since ? timeOf(since) : '');
  setActions(row, actionsOf(item));
  if (isAlarm) showStill(parts.still, record);
  return row;
}

// showRows makes a list show items. An item keeps its row, so that its buttons stay under the operator's finger.
export function showRows(list, shown) {
  const old = list.rows ?? new Map(), hadFocus = list.contains(document.activeElement);
  list.rows = new Map(shown.map((item) => [item.key, updateRow(old.get(item.key) ?? newRow(item), item)]));
  setChildren(list, [...list.rows.values()]);
  // When the focused row goes, focus moves to a link and not to a button, so that a second key press acknowledges nothing.
  if (hadFocus && !list.contains(document.activeElement)) list.querySelector('a')?.focus({ preventScroll: true });
}
