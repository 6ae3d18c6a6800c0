// The dialogs that set and lift an inhibit.
import { askForm, field } from './dialog.js';
import { count, el, toast } from './dom.js';
import { call, pathOf } from './live.js';

const labelOf = ({ name, address }) => (name ? `${name} ${address}` : address);
const checkbox = (name, checked) => el('input', { type: 'checkbox', name, checked });
export const textInput = (name, maxLength, value = '') => el('input', { name, maxLength, value, autocomplete: 'off' });

// choiceOfEnd offers lengths, which hubd measures on its own clock, so that a wrong clock at the screen does no harm.
export const choiceOfEnd = (choices, chosen) =>
  el('select', { name: 'until' }, choices.map(([value, text]) => el('option', { value, selected: value === chosen }, text)));
export const HOURS = [['30m', 'In 30 minutes'], ['1h', 'In 1 hour'], ['2h', 'In 2 hours'], ['4h', 'In 4 hours'], ['8h', 'In 8 hours'], ['12h', 'In 12 hours']];
const DAYS = [['1d', 'In 1 day'], ['3d', 'In 3 days'], ['7d', 'In 1 week'], ['30d', 'In 30 days']];

async function send(method, address, terms) {
  const query = new URLSearchParams(Object.entries(terms).filter(([, value]) => value));
  const { notes } = await call(method, `${pathOf(address)}/inhibit?${query}`);
  if (notes) toast(`Note: ${notes.join('; ')}.`, true);
}

// inhibit asks for the terms of a new inhibit, or for new terms if it is given an item of the abnormal list.
export async function inhibit(device, item) {
  const { voters, note, inhibited } = await call('GET', pathOf(device.address) + '/voters');
  const keep = item?.until && !item.overdue ? [['', 'As it is']] : [];
  const until = choiceOfEnd([...keep, ...HOURS, ...DAYS, ['never', 'No end']], keep.length ? '' : '8h');
  const lift = checkbox('lift', false);
  until.onchange = () => (lift.disabled = ['', 'never'].includes(until.value));
  until.onchange();
  await askForm({
    title: item ? `Change the inhibit of ${labelOf(device)}` : `Inhibit ${labelOf(device)}?`,
    text: note ? `Note: ${note}.` : 'It will raise no alarm and no failure, and cast no vote. At its end the inhibit calls for an operator.',
    label: item ? 'Save' : 'Inhibit',
    content: [
      field('Reason', textInput('reason', 500, item?.reason)), field('Owner', textInput('owner', 100, item?.owner)), field('End', until),
      field('Lift it by itself at the end, unless the device is in alarm or silent', lift),
      voters.length > 0 && field(`Also inhibit the ${count(voters.length, 'detector')}`, checkbox('voters', false)),
    ].filter(Boolean),
    submit: (form) => send('POST', device.address, {
      reason: form.reason.value, owner: form.owner.value, until: until.value, lift: lift.checked && !lift.disabled,
      voters: form.voters ? form.voters.checked : Boolean(inhibited),
    }),
  });
}

// liftInhibit first asks if the detector may vote at once, or if voters were inhibited with this card or hub.
export async function liftInhibit(device) {
  const { inhibited } = await call('GET', pathOf(device.address) + '/voters');
  const inAlarm = device.alarm || device.hidden_alarm || device.status?.startsWith('ALARM');
  if (!inhibited && !inAlarm) return send('DELETE', device.address, {});
  await askForm({
    title: `Lift the inhibit of ${labelOf(device)}?`,
    text: inAlarm ? 'It is in alarm, and will vote at once.' : '',
    label: 'Lift inhibit',
    content: inhibited ? [field(`Also lift those of its ${count(inhibited.length, 'detector')}`, checkbox('voters', true))] : [],
    submit: (form) => send('DELETE', device.address, { voters: form.voters?.checked }),
  });
}
