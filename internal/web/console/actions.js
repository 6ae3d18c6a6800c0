// What an operator can do about a record of the alarm register, or about an absent device.
import { ask } from './dialog.js';
import { count, el, toast } from './dom.js';
import { waiting, waits } from './items.js';
import { STATES, call, nameOf, pathOf } from './live.js';

async function act(path, body) {
  const outcome = await call('POST', path, body);
  if (outcome.not_stored) toast('Done, but the disk failed: a restart of hubd may undo it.', true);
}

const labelOf = ({ name, address }) => (name ? `${name} ${address}` : address);

// acknowledge names the records that are on the screen, so that it cannot acknowledge one that the operator has not
// seen.
export const acknowledge = (records, note) => act('alarms/ack', { ids: records.map((record) => record.id), note });

// titleOf names an item: a device, or the hub or port that is a cause.
export function titleOf({ device, record, cause }) {
  const name = device.name || record?.name || (cause ? 'Hub' : nameOf(device));
  return cause?.port === undefined ? name : `Port ${cause.port} of ${device.name || 'hub'}`;
}

export async function acknowledgeWithNote(item) {
  const records = waiting(item), what = item.cause ? count(records.length, 'failure') : item.record.kind.replace('overdue', 'reminder');
  const note = await ask({ title: `Acknowledge the ${what} of ${titleOf(item)} ${item.device.address}`, label: 'Acknowledge' });
  if (note !== null) await acknowledge(records, note);
}

// acknowledgeShown lists the items that wait, and asks. What comes while the question is open is not taken.
export async function acknowledgeShown(shown, noun) {
  const chosen = shown.filter(waits), records = chosen.flatMap(waiting);
  const lineOf = (item) => el('li.' + item.state, el('span.state', STATES[item.state]), ` ${titleOf(item)} `, el('span.address', item.device.address),
    item.cause && el('span.quiet', ` ${count(item.records.length, 'device')}`));
  const list = el('ul.chosen', { tabIndex: 0, ariaLabel: 'What is acknowledged' }, chosen.map(lineOf));
  const note = await ask({ title: `Acknowledge ${count(chosen.length, noun)}?`, label: 'Acknowledge', content: [list] });
  if (note !== null) await acknowledge(records, note);
}

export async function resetLost(record) {
  const text = 'The detector was in alarm when it went silent. Reset the alarm only if you know that the fire is out.';
  const note = await ask({ title: `Reset the lost alarm of ${labelOf(record)}?`, text, label: 'Reset' });
  if (note !== null) await act(`alarms/${record.id}/reset`, { note });
}

export const canForget = (device) => /^(INACTIVE|FAILURE)/.test(device.status) && !device.listed;

export async function forget(device) {
  const text = 'Forget a device only if it has been taken away for good. Its absence will no longer be a fault.';
  const answer = await ask({ title: `Forget ${nameOf(device)} ${device.address}?`, text, label: 'Forget', withNote: false });
  if (answer !== null) await act(pathOf(device.address) + '/forget');
}
