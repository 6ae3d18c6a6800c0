// The report of the most frequent and the longest-standing alarms.
import { button, count, el, formatDate, formatTime } from './dom.js';
import { call, linkTo, live } from './live.js';
import { periodPicker, saveCSV } from './period.js';
import { addPage } from './shell.js';

const ENDINGS = { ended: '', standing: ', and had not ended', unseen: ' or more: its end was not seen' };

// lengthOf gives a length of time in its two largest units.
function lengthOf(seconds) {
  const n = Math.round(seconds);
  const parts = [[Math.floor(n / 86400), 'd'], [Math.floor(n / 3600) % 24, 'h'], [Math.floor(n / 60) % 60, 'min'], [n % 60, 's']];
  const first = parts.findIndex(([amount]) => amount > 0);
  return first < 0 ? '0 s' : parts.slice(first, first + 2).map((part) => part.join(' ')).join(' ');
}

const timeOf = (text) => `${formatDate(new Date(text))} ${formatTime(new Date(text))}`;
const deviceOf = ({ name, address, zone }) => [el('a', { href: linkTo(address) }, name || address), ' ', name && el('span.address', address), ' ', zone && el('span.quiet', zone)];

function listOf(title, headings, rows) {
  const head = el('thead', el('tr', headings.map((heading) => el('th', heading))));
  return rows.length > 0 && el('section', el('h3', title), el('table.stacks', head, el('tbody', rows.map((cells) => el('tr', cells.map((cell) => el('td', cell)))))));
}

function reportPage() {
  const period = periodPicker('7d', load);
  const devices = el('input', { placeholder: 'Zone or range', ariaLabel: 'Only this zone, range or device', onchange: load });
  const summary = el('p', { role: 'status' }), problem = el('p.problem', { role: 'alert' }), lists = el('div');
  const query = () => ({ ...period.query(), device: devices.value.trim() });
  let latestRequest = 0, isLoaded = false;

  function show({ alarms, devices, since, until, incomplete, frequent, longest }) {
    summary.replaceChildren(alarms ? `${count(alarms, 'alarm')} from ${count(devices, 'device')}` : 'No alarm was raised',
      ' between ', el('time', timeOf(since)), ' and ', el('time', timeOf(until)), '.',
      incomplete ? ' Some entries of that time are no longer kept, so there may have been more.' : '');
    lists.replaceChildren(el('div',
      listOf('Most frequent', ['Device', 'How often', 'Stood', 'Last'], frequent.map((row) => [deviceOf(row), count(row.alarms, 'alarm'), lengthOf(row.seconds) + ' in all', el('time', timeOf(row.last))])),
      listOf('Longest standing', ['Device', 'Stood', 'Raised'], longest.map((row) => [deviceOf(row), lengthOf(row.seconds) + ENDINGS[row.ending], el('time', timeOf(row.raised))]))));
  }

  async function load() {
    const thisRequest = ++latestRequest;
    const result = await call('GET', 'report?' + new URLSearchParams(query())).catch((error) => error);
    if (thisRequest !== latestRequest) return;
    const hasFailed = (summary.hidden = lists.hidden = result instanceof Error);
    problem.textContent = hasFailed ? result.message : '';
    if (!hasFailed) show(result);
  }

  const controls = el('div.bar', period.choice, devices, button('', 'Refresh', load), button('', 'Save as CSV', () => saveCSV('report', { ...query(), top: 10000 })));
  return {
    node: el('div', el('section', el('div.heading', el('h2', 'Alarm report'), controls), period.range, summary, problem), lists),
    update() {
      if (live.connected && !isLoaded) load();
      isLoaded = live.connected;
    },
  };
}

addPage('report', { title: 'Report', order: 80, make: reportPage });
