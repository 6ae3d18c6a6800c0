// What needs attention, as the rows that an operator sees. An item is {key, state, device, records}. It stands for one
// record of the alarm register, for the failures of one cause, or for a faulty device that has no record.
import { live } from './live.js';

export const isCounted = (record) => record.kind === 'alarm' && record.condition !== 'ended' && !record.inhibited;
export const waiting = (item) => item.records.filter((record) => !record.acknowledged);
export const waits = (item) => item.records.some((record) => !record.acknowledged);

const deviceOf = (address, name) => live.devices.get(address) ?? { address, name, class: 'device' };

function stateOfRecord(record, device) {
  if (record.kind === 'warning' || record.kind === 'overdue') return record.kind;
  if (record.kind !== 'alarm') return record.condition === 'ended' ? 'failure-ended' : record.acknowledged && device.state === 'inactive' ? 'inactive' : 'failure';
  if (record.condition === 'ended') return 'alarm-ended';
  return (record.condition === 'lost' ? 'alarm-lost' : 'alarm') + (record.acknowledged ? '-acknowledged' : '');
}

export function itemOf(record) {
  const device = deviceOf(record.address, record.name);
  return { key: record.id, state: stateOfRecord(record, device), device, record, records: [record] };
}

function causeItems() {
  return live.causes.flatMap((cause) => {
    const records = cause.records.map((id) => live.records.get(id)).filter((record) => record?.kind === 'failure');
    const state = records.every((record) => record.condition === 'ended') ? 'failure-ended' : 'failure';
    return records.length ? [{ key: 'cause' + cause.id, state, device: deviceOf(cause.hub, cause.name), cause, records }] : [];
  });
}

function collect() {
  const records = [...(live.records?.values() ?? [])].sort((a, b) => a.id - b.id);
  const alarms = records.filter((record) => record.kind === 'alarm').map(itemOf);
  // An inhibited alarm is neither the first nor the newest while there is any other.
  const uninhibited = alarms.filter(({ record }) => !record.inhibited), candidates = uninhibited.length ? uninhibited : alarms;
  const first = candidates[0], newest = candidates.reduce((a, b) => (b.record.arrival > a.record.arrival ? b : a), first);
  if (alarms.length > 1) [newest.tag, first.tag] = ['Newest', 'First'];

  const causes = live.records ? causeItems() : [];
  const folded = new Set(causes.flatMap((item) => item.records));
  const single = records.filter((record) => record.kind !== 'alarm' && !folded.has(record)).map(itemOf);
  const failed = new Set(records.filter((record) => record.kind === 'failure').map((record) => record.address));
  const devices = live.online ? [...live.devices.values()] : [];
  const unrecorded = devices.filter((d) => d.fault && !failed.has(d.address)).map((device) => ({ key: device.address, state: device.state, device, records: [] }));
  const rank = (item) => (waits(item) ? 0 : 3) + (item.cause ? 0 : ['warning', 'overdue'].includes(item.state) ? 2 : 1);
  const faults = [...causes, ...single, ...unrecorded].sort((a, b) => rank(a) - rank(b));
  return { version: live.version, records, devices, alarms, faults, first, newest };
}

let collected;

// items gives the alarms, oldest first, with the first and the newest of them; and the faults, most urgent first.
export function items() {
  if (collected?.version !== live.version) collected = collect();
  return collected;
}
