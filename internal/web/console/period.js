// What the journal and the report share: the choice of a period, and saving a file.
import { field } from './dialog.js';
import { el } from './dom.js';
import { request } from './live.js';

const PERIODS = { '': 'Any time', '1h': 'The last hour', '12h': 'The last 12 hours', '24h': 'The last day', '7d': 'The last week', '30d': 'The last 30 days', chosen: 'From, until…' };

// periodPicker gives its elements, and query(), which has the parameters since and until.
export function periodPicker(initial, onchange) {
  const choice = el('select', { ariaLabel: 'Period' }, Object.entries(PERIODS).map(([value, text]) => el('option', { value, selected: value === initial }, text)));
  const [since, until] = ['since', 'until'].map((name) => el('input', { type: 'datetime-local', name, onchange }));
  const range = el('div.bar', { hidden: true }, field('From', since), field('Until', until));
  choice.onchange = () => {
    range.hidden = choice.value !== 'chosen';
    onchange();
  };
  // A time is sent in UTC, because the browser and hubd may be in different zones.
  const timeOf = (input) => (input.value ? new Date(input.value).toISOString() : '');
  const query = () => (choice.value === 'chosen' ? { since: timeOf(since), until: timeOf(until) } : { since: choice.value });
  return { choice, range, query };
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  el('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const saveCSV = async (path, query) => saveFile(await (await request(`${path}?${new URLSearchParams({ ...query, format: 'csv' })}`)).blob(), path + '.csv');
