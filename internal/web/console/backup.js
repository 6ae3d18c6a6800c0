// Making a backup, and restoring one. Both can take minutes, so neither is a dialog: alarms can be acknowledged meanwhile.
import { field } from './dialog.js';
import { button, capitalise, count, el, formatDate, formatTime, formatTimestamp } from './dom.js';
import { groupOf } from './list.js';
import { call, transfer } from './live.js';
import { saveFile } from './period.js';

const MAX_MIB = 120;
const PARTS = { '': 'Everything', list: 'The device list', plans: 'The plans', accounts: 'The accounts', devices: 'Settings and masks' };

export function backupSection() {
  const bar = el('progress', { hidden: true, ariaLabel: 'Devices read' });
  const outcome = el('p', { role: 'status' });
  const make = button('.primary', 'Make a backup', async () => {
    outcome.textContent = '';
    const file = await transfer('backup', {}, bar), now = new Date();
    saveFile(file, `hubd-backup-${formatDate(now)}-${formatTime(now).replaceAll(':', '')}.zip`);
    const [entry] = await call('GET', 'journal?' + new URLSearchParams({ kind: 'action', search: 'made a backup: ', limit: 1 }));
    outcome.textContent = capitalise(entry?.text ?? 'made a backup') + '. Keep earlier backups for any device that does not answer.';
  });
  return {
    node: el('section', el('div.heading', el('h2', 'Backup'), el('span.bar', bar, make)),
      el('p.quiet', 'One file with the device list, the plans, the accounts, and every device’s settings and mask.'), outcome),
  };
}

function resultOf({ made, dry_run: isDryRun, items, unchanged, failed, difference = [], notes = [] }) {
  const changed = items.length - failed;
  const summary = [changed ? `${count(changed, 'item')} ${isDryRun ? 'to restore' : 'restored'}` : 'Nothing to restore', `${unchanged} already as in the backup`, failed && `${failed} cannot be restored`];
  const lineOf = ({ part, name, changes, error }) => (part !== 'list' || error) &&
    el('li', el('strong', capitalise(name)), ': ', changes?.join(', '), error && el('span.problem', ` ✖ ${error}`));
  return [
    el('p', `The backup is of ${formatTimestamp(new Date(made))}. ${summary.filter(Boolean).join('; ')}.`),
    ...difference.map(groupOf), el('ul', items.map(lineOf)), ...notes.map((note) => el('p.quiet', 'Note: ' + note)),
  ];
}

export function restoreSection() {
  const file = el('input', { type: 'file', name: 'backup', accept: '.zip' });
  const only = el('select', { name: 'only' }, Object.entries(PARTS).map(([value, text]) => el('option', { value }, text)));
  const device = el('input', { name: 'device', placeholder: 'A name, range or zone' }), from = el('input', { name: 'from', placeholder: 'Its own address' });
  const bar = el('progress', { hidden: true, ariaLabel: 'Devices done' });
  const result = el('div.difference', { role: 'status' });
  const choices = el('div.bar', field('Backup file', file), field('Restore', only), field('Only these devices', device), field('Predecessor', from));
  // planned is the comparison that is on the screen. Any change of the choices drops it.
  let planned = null;

  function show(answer) {
    planned = answer?.dry_run && answer.items.length > answer.failed ? answer : null;
    restore.hidden = !planned;
    result.replaceChildren(...(answer ? resultOf(answer) : []));
  }

  async function send(extra) {
    const [body] = file.files;
    if (!body) throw new Error('Choose a backup file');
    if (body.size > MAX_MIB << 20) throw new Error(`A backup has at most ${MAX_MIB} MiB`);
    const query = Object.entries({ only: only.value, device: device.value.trim(), from: from.value.trim(), ...extra }).filter(([, value]) => value);
    show(null);
    choices.inert = true;
    try {
      show(JSON.parse(await (await transfer('restore?' + new URLSearchParams(query), { method: 'POST', body }, bar)).text()));
    } finally {
      choices.inert = false;
    }
  }

  const compare = button('', 'Compare', () => send({ dry_run: true }));
  const restore = Object.assign(button('.primary', 'Restore this', () => send({ expect: planned.digest })), { hidden: true });
  choices.oninput = () => show(null);
  return {
    node: el('section', el('h2', 'Restore'), el('p.quiet', 'For a replaced camera, name it under “Only these devices”. Nothing changes until you have seen the difference.'),
      choices, result, el('div.bar', compare, restore, bar)),
  };
}
