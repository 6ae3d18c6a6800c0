// The page of the device list: what it has, and importing, exporting and undoing it.
import { askForm, field } from './dialog.js';
import { button, capitalise, count, el, setText, toast } from './dom.js';
import { linkTo, live, nameOf, request, transfer } from './live.js';
import { addPage } from './shell.js';
import { table } from './table.js';

const MAX_ROWS = 200, MAX_CHANGES = 100, MAX_FILE = 4 << 20;
const ENCODINGS = [
  ['', 'Detect: UTF-8, UTF-16 or Western'], ['windows-1250', 'Central European (1250)'], ['windows-1251', 'Cyrillic (1251)'],
  ['windows-1253', 'Greek (1253)'], ['windows-1254', 'Turkish (1254)'], ['windows-1255', 'Hebrew (1255)'], ['windows-1256', 'Arabic (1256)'],
  ['windows-1257', 'Baltic (1257)'], ['cp850', 'MS-DOS (850)'], ['macintosh', 'Macintosh'], ['gbk', 'Chinese (GBK)'], ['big5', 'Chinese (Big5)'],
  ['shift_jis', 'Japanese (Shift JIS)'], ['euc-kr', 'Korean'],
];

export function groupOf({ title, serious, changes }) {
  const more = changes.length - MAX_CHANGES;
  return el('details', { open: serious && changes.length <= 10 },
    el(serious ? 'summary.failure' : 'summary', el(serious ? 'strong.state' : 'span', (serious ? '◆ ' : '') + title)),
    el('ul', changes.slice(0, MAX_CHANGES).map((change) => el('li', capitalise(change.text))),
      more > 0 && el('li.quiet', `And ${more} more, which the command’s --dry-run shows.`)));
}

const differenceOf = ({ devices, difference, notes = [] }) => [
  el('p', `The list will have ${count(devices, 'device')}.`, difference.length === 0 && ' There is no difference from the present one.'),
  ...difference.map(groupOf), ...notes.map((note) => el('p.quiet', 'Note: ' + note)),
];

// change shows the difference that a request would make, and makes it only if that is agreed to and has not changed.
// prepare gives the request, or null while the form is incomplete.
async function change({ title, label, inputs = [], prepare }) {
  const shown = el('div.difference', { role: 'status' });
  const bar = el('progress', { hidden: true, ariaLabel: 'Transfer' });
  let planned = null, latest = 0;
  async function send({ path, query, ...options }, extra) {
    return JSON.parse(await (await transfer(`${path}?${new URLSearchParams({ ...query, ...extra })}`, options, bar)).text());
  }
  async function preview() {
    const own = ++latest;
    planned = null;
    shown.replaceChildren();
    try {
      const wanted = await prepare();
      const answer = wanted && (await send(wanted, { dry_run: true }));
      if (own !== latest || !answer) return;
      planned = { wanted, ...answer };
      shown.replaceChildren(...differenceOf(answer));
    } catch (error) {
      if (own === latest) shown.replaceChildren(el('p.problem', error.message));
    }
  }
  for (const [, input] of inputs) input.onchange = preview;
  preview();
  await askForm({
    title, label, wide: true, content: [...inputs.map(([name, input]) => field(name, input)), shown, bar],
    async submit() {
      if (!planned) throw new Error('There is no list to store yet.');
      const { wanted, digest, notes = [] } = planned;
      const done = await send(wanted, { expect: digest }).catch((error) => preview().then(() => Promise.reject(error)));
      const news = (done.notes ?? []).filter((note) => !notes.includes(note));
      toast([`The hub has stored a list of ${count(done.devices, 'device')}`, ...news].join('; '), news.length > 0);
    },
  });
}

function importFile() {
  const file = el('input', { type: 'file', name: 'file', required: true, accept: '.csv,.tsv,.txt,.xlsx,.toml,.xml,.bin' });
  const encoding = el('select', { name: 'encoding' }, ENCODINGS.map(([value, name]) => el('option', { value }, name)));
  return change({
    title: 'Import a device list', label: 'Store this list', inputs: [['CSV, Excel (.xlsx), TOML or NetLinx file', file], ['Encoding of a text file', encoding]],
    async prepare() {
      const [chosen] = file.files;
      if (chosen?.size > MAX_FILE) throw new Error('The file is larger than the limit of 4 MiB.');
      // The bytes are read once, so that what is stored is what was shown even if the file is saved again.
      return chosen && { path: 'devlist', method: 'PUT', query: { encoding: encoding.value }, body: await chosen.arrayBuffer() };
    },
  });
}

const undo = () => change({ title: 'Bring the last list back', label: 'Bring it back', prepare: () => ({ path: 'devlist/undo', method: 'POST' }) });

async function exportFile() {
  const href = URL.createObjectURL(await (await request(`devlist?format=csv&found=${![...live.devices.values()].some((device) => device.listed)}`)).blob());
  el('a', { href, download: 'devices.csv' }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function listPage({ search }) {
  const summary = el('p.quiet');
  const rows = table(['Device', 'Zone', 'Guidance'], ({ address, name, zone, guidance }) => [
    el('span', el('a', { href: linkTo(address) }, name), ' ', el('span.address', address)), zone, guidance]);
  return {
    node: el('section',
      el('div.heading', el('h2', 'Device list'), el('span.bar',
        button('.engineer', 'Import…', importFile), button('.engineer', 'Undo the last import…', undo), button('', 'Export', exportFile))),
      summary, rows.node),
    update() {
      const listed = [...live.devices.values()].filter((device) => device.listed), wanted = search().toLowerCase();
      const matching = listed.filter((device) => [device.address, device.name, device.zone, device.guidance].join(' ').toLowerCase().includes(wanted));
      const zones = new Set(listed.map((device) => device.zone?.toLowerCase()).filter(Boolean)).size;
      setText(summary, listed.length === 0 ? 'The hub has no list. Export gives one of the devices that were found, to fill in and import.' :
        count(listed.length, 'device') + (zones ? ` in ${count(zones, 'zone')}.` : '.') + (wanted ? ` Matching the search: ${matching.length}.` : '') +
        (matching.length > MAX_ROWS ? ` The first ${MAX_ROWS} are shown: search for the others.` : ''));
      rows.show(matching.sort((a, b) => (a.address < b.address ? -1 : 1)).slice(0, MAX_ROWS)
        .map((device) => ({ address: device.address, name: nameOf(device), zone: device.zone, guidance: device.guidance })));
    },
  };
}

addPage('list', { title: 'Device list', order: 60, searches: true, make: listPage });
