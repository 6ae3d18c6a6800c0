// The journal, newest first: all of it, or one device's.
import { button, capital, clock, day, el, toast } from './dom.js';
import { call, linkTo, live } from './live.js';

const KINDS = {
  alarm: ['alarm', '▲'], failure: ['failure', '✖'], warning: ['warning', '◆'], acknowledged: ['normal', '✓'], inhibit: ['inhibited', '⊘'],
  status: ['normal', '●'], action: ['normal', '▸'], online: ['normal', '●'], offline: ['unknown', '?'], missed: ['unknown', '?'],
};

function rowOf(entry, withDevice) {
  const time = new Date(entry.time);
  const [tone, sign] = KINDS[entry.kind] ?? KINDS.status;
  return el('tr.' + tone, { seq: entry.seq },
    el('td', el('time', `${day(time)} ${clock(time)}`)),
    el('td.state', `${sign} ${capital(entry.kind)}`),
    withDevice && el('td', entry.device && [el('a', { href: linkTo(entry.device) }, entry.name || entry.device), ' ', entry.name && el('span.address', entry.device)]),
    el('td', entry.text),
    el('td', el('span.quiet', entry.origin)));
}

export function journalPage(search, device) {
  const pageSize = device ? 10 : 200;
  const kind = el('select', { ariaLabel: 'Kind' }, el('option', { value: '' }, 'Every kind'), Object.keys(KINDS).map((value) => el('option', { value }, capital(value))));
  const body = el('tbody');
  const empty = el('p.quiet', { hidden: true }, 'There are no entries.');
  const older = button('', 'Show older', () => load(body.lastChild?.seq));
  let shown = pageSize, asked, reloading, newest = 0;

  async function load(before) {
    const turn = ++newest;
    const query = new URLSearchParams({ limit: before ? pageSize : Math.min(shown, 10000), before: before ?? 0, kind: kind.value, search: search(), device: device ?? '' });
    const entries = await call('GET', 'journal?' + query);
    if (turn !== newest) return;
    const rows = entries.reverse().map((entry) => rowOf(entry, !device));
    const have = before ? [] : [...body.children];
    // Rows that are already there stay, and keep their focus.
    const fresh = rows.findIndex((row) => row.seq === have[0]?.seq);
    if (before) body.append(...rows);
    else if (fresh >= 0 && rows.slice(fresh).every((row, i) => row.seq === have[i]?.seq)) body.prepend(...rows.slice(0, fresh));
    else body.replaceChildren(...rows);
    if (before) shown += rows.length;
    while (body.children.length > shown) body.lastChild.remove();
    older.hidden = rows.length < query.get('limit');
    empty.hidden = body.children.length > 0;
  }

  function reload() {
    reloading ??= setTimeout(() => {
      reloading = null;
      if (live.connected) load().catch((error) => toast(error.message, true));
    }, 200);
  }

  kind.onchange = reload;
  const head = el('tr', ['Time', 'Kind', !device && 'Device', 'What', 'Origin'].filter(Boolean).map((title) => el('th', title)));
  return {
    node: el('section', el('div.heading', el('h2', 'Journal'), kind), el('table', el('thead', head), body), empty, older),
    update() {
      const question = [search(), live.connected].join();
      if (question !== asked) reload();
      asked = question;
    },
    onentry: (entry) => (!device || entry.device === device) && reload(),
  };
}
