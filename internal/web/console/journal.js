// The journal page, which lists all entries or those of one device, newest first.
import { button, capitalise, formatTime, formatDate, el } from './dom.js';
import { call, linkTo, live } from './live.js';
import { periodPicker, saveCSV } from './period.js';
import { addPage } from './shell.js';

addPage('journal', { title: 'Journal', order: 70, searches: true, make: ({ search }) => journalPage(search) });

const KINDS = {
  alarm: ['alarm', '▲'], failure: ['failure', '✖'], warning: ['warning', '◆'], acknowledged: ['normal', '✓'], inhibit: ['inhibited', '⊘'],
  status: ['normal', '●'], action: ['normal', '▸'], forgotten: ['normal', '▸'],
  online: ['normal', '●'], offline: ['unknown', '?'], missed: ['unknown', '?'],
};

function rowOf(entry, withDevice) {
  const time = new Date(entry.time);
  const [style, symbol] = KINDS[entry.kind] ?? KINDS.status;
  return el('tr.' + style, { seq: entry.seq },
    el('td', el('time', `${formatDate(time)} ${formatTime(time)}`)),
    el('td.state', `${symbol} ${capitalise(entry.kind)}`),
    withDevice && el('td', entry.device && [el('a', { href: linkTo(entry.device) }, entry.name || entry.device), ' ', entry.name && el('span.address', entry.device)]),
    el('td', entry.text),
    el('td', el('span.quiet', entry.origin)));
}

export function journalPage(search, device) {
  const pageSize = device ? 10 : 200;
  const kind = el('select', { ariaLabel: 'Kind' }, el('option', { value: '' }, 'Every kind'), Object.keys(KINDS).map((value) => el('option', { value }, capitalise(value))));
  const period = periodPicker('', reload);
  const filter = () => ({ ...period.query(), kind: kind.value, search: search(), device: device ?? '' });
  const problem = el('p.problem', { role: 'alert' });
  const body = el('tbody');
  const empty = el('p.quiet', { hidden: true }, 'There are no entries.');
  const older = button('', 'Show older', () => load(body.lastChild?.seq));
  let shown = pageSize, loadedState, reloadTimer, latestRequest = 0;

  async function load(before) {
    const thisRequest = ++latestRequest;
    const query = new URLSearchParams({ limit: before ? pageSize : Math.min(shown, 10000), before: before ?? 0, ...filter() });
    const entries = await call('GET', 'journal?' + query);
    // The response is dropped if a later request has been made, because responses can arrive out of order.
    if (thisRequest !== latestRequest) return;
    problem.textContent = '';
    const rows = entries.reverse().map((entry) => rowOf(entry, !device));
    const existing = before ? [] : [...body.children];
    // Rows that are already on the page are kept, so that they do not lose the keyboard focus.
    const newRows = rows.findIndex((row) => row.seq === existing[0]?.seq);
    if (before) body.append(...rows);
    else if (newRows >= 0 && rows.slice(newRows).every((row, i) => row.seq === existing[i]?.seq)) body.prepend(...rows.slice(0, newRows));
    else body.replaceChildren(...rows);
    if (before) shown += rows.length;
    while (body.children.length > shown) body.lastChild.remove();
    older.hidden = rows.length < query.get('limit');
    empty.hidden = body.children.length > 0;
  }

  function reload() {
    reloadTimer ??= setTimeout(() => {
      reloadTimer = null;
      if (live.connected) load().catch((error) => (problem.textContent = error.message));
    }, 200);
  }

  kind.onchange = reload;
  const head = el('tr', ['Time', 'Kind', !device && 'Device', 'What', 'Origin'].filter(Boolean).map((title) => el('th', title)));
  return {
    node: el('section', el('div.heading', el('h2', 'Journal'), el('div.bar', kind, period.choice, button('', 'Save as CSV', () => saveCSV('journal', filter())))),
      period.range, problem, el('table.stacks', el('thead', head), body), empty, older),
    update() {
      const state = [search(), live.connected].join();
      if (state !== loadedState) reload();
      loadedState = state;
    },
    onentry: (entry) => (!device || entry.device === device) && reload(),
  };
}
