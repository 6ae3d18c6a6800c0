// A table that follows a route of the API.
import { el, setChildren } from './dom.js';
import { call } from './live.js';

// follow calls show with the answer of a route, now and at each interval, or with null while there is none. It
// returns {refresh, close}.
export function follow(path, intervalMs, show) {
  let timer, latest = 0;
  async function refresh() {
    clearTimeout(timer);
    const own = ++latest;
    const answer = await call('GET', path, null, AbortSignal.timeout(5000)).catch(() => null);
    if (own !== latest) return;
    timer = setTimeout(refresh, intervalMs);
    show(answer);
  }
  refresh();
  return { refresh, close: () => (latest++, clearTimeout(timer)) };
}

// table returns {node, show(items)}. cellsOf gives the content of an item's cells. The row of an item that has not
// changed stays in place, and so keeps the keyboard focus.
export function table(headings, cellsOf) {
  const body = el('tbody');
  const node = el('table.stacks', el('thead', el('tr', headings.map((heading) => el('th', { scope: 'col' }, heading)))), body);
  let rows = new Map();
  // On a phone the headings are hidden, so a bare number says what it counts.
  function cellOf(content, column) {
    const cell = el('td', content);
    if (/^[\d\s.,:dhms%]+$/.test(cell.textContent)) cell.dataset.label = headings[column];
    return cell;
  }
  function show(items) {
    rows = new Map(items.map((item) => {
      const key = JSON.stringify(item);
      return [key, rows.get(key) ?? el('tr', cellsOf(item).map(cellOf))];
    }));
    setChildren(body, [...rows.values()]);
    node.hidden = items.length === 0;
  }
  show([]);
  return { node, show };
}
