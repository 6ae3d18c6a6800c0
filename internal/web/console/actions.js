// What an operator can do about a record of the alarm register, or about an absent device.
import { ask } from './dialog.js';
import { toast } from './dom.js';
import { call, nameOf, pathOf } from './live.js';

async function act(path, body) {
  const outcome = await call('POST', path, body);
  if (outcome.not_stored) toast('Done, but the disk failed: a restart of hubd may undo it.', true);
}

const labelOf = ({ name, address }) => (name ? `${name} ${address}` : address);

// acknowledge names the records that are on the screen, so that it cannot acknowledge one that the operator has not
// seen.
export const acknowledge = (records, note) => act('alarms/ack', { ids: records.map((record) => record.id), note });

export async function acknowledgeWithNote(record) {
  const note = await ask({ title: `Acknowledge the ${record.kind} of ${labelOf(record)}`, label: 'Acknowledge' });
  if (note !== null) await acknowledge([record], note);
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
