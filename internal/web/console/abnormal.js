// The page of all that is abnormal, and the notices of what no device's state shows.
import { askForm } from './dialog.js';
import { button, capitalise, count, el, formatTimestamp, setText } from './dom.js';
import { inhibit, liftInhibit } from './inhibit.js';
import { call, linkTo, live, onEvent, pathOf } from './live.js';
import { addNotices, addPage } from './shell.js';
import { follow, table } from './table.js';

// More rows than this would slow the page down, and the search reaches the rest.
const MAX_ROWS = 300;
const KINDS = {
  'walk-test': ['inhibited', '⊘ Walk test'], inhibit: ['inhibited', '⊘ Inhibit'], 'forced-relay': ['warning', '◆ Forced relay'],
  'heavy-mask': ['warning', '◆ Heavy mask'], missing: ['missing', '◌ Missing'],
};

let upkeep = {};
onEvent('upkeep', (data) => (upkeep = data));

addNotices(() => {
  let heavyMasks = 0;
  for (const device of live.devices.values()) if (device.heavy_mask) heavyMasks++;
  const notice = (n, text) => n > 0 && { tone: 'warning', href: '#/abnormal', text: '◆ ' + text };
  return [
    upkeep.walk_test && { tone: 'inhibited', href: '#/walk-test', text: `⊘ Walk test of ${upkeep.zone}: its detectors cast no votes` },
    notice(upkeep.forced_relays, count(upkeep.forced_relays, 'forced relay')),
    notice(heavyMasks, count(heavyMasks, 'heavily masked camera')),
    notice(upkeep.unshown_inhibits, `${count(upkeep.unshown_inhibits, 'inhibit')} that the hub does not show`),
  ].filter(Boolean);
});

const timeOf = (text) => formatTimestamp(new Date(text));

function endOf({ kind, until, overdue, lifts }) {
  if (!until) return kind === 'inhibit' ? 'No end' : '';
  if (overdue) return el('span.failure', el('span.state', `Overdue since ${timeOf(until)}`));
  return `${lifts ? 'Lifts by itself at' : 'Until'} ${timeOf(until)}`;
}

const release = (item) => askForm({
  title: `Release relay ${item.relay} of ${item.name ?? 'card'} ${item.address}?`, text: 'This withdraws the station’s vote.', label: 'Release',
  submit: () => call('PUT', `${pathOf(item.address)}/relays/${item.relay}`, { on: false }),
});

function actionsOf(item, refresh) {
  const action = (label, act) => button('', label, () => act().finally(refresh));
  if (item.kind === 'forced-relay') return [action('Release', () => release(item))];
  if (item.kind !== 'inhibit') return [];
  return [action('Change…', () => inhibit(item, item)), action('Lift', () => liftInhibit(live.devices.get(item.address) ?? item))];
}

function cellsOf(item, refresh) {
  const [tone, kind] = KINDS[item.kind];
  const place = item.address
    ? el('a', { href: linkTo(item.address) }, item.name && item.name + ' ', el('span.address', item.address))
    : el('a', { href: '#/walk-test' }, 'Open the test');
  const who = item.owner ? `Owner: ${item.owner}` : item.by && `Set by ${item.by}`;
  const about = [who, item.since && `since ${timeOf(item.since)}`, item.with && `with ${item.with}`].filter(Boolean).join(', ');
  const what = [item.text !== 'inhibited' && capitalise(item.text), item.reason].filter(Boolean).map((line) => el('div', line));
  return [
    el('span.' + tone, el('span.state', kind)), [place, item.zone && el('div.quiet', item.zone)],
    [...what, el('div.quiet', capitalise(about))], endOf(item), el('span.bar.operate', actionsOf(item, refresh)),
  ];
}

function abnormalPage({ search }) {
  const status = el('p.quiet', { role: 'status' });
  const rows = table(['Kind', 'Device', 'What', 'End', 'Actions'], (item) => cellsOf(item, following.refresh));
  let abnormal;
  function update() {
    if (abnormal === undefined) return;
    const words = search().toLowerCase(), all = abnormal?.items ?? [];
    const items = all.filter((item) => Object.values(item).join(' ').toLowerCase().includes(words));
    rows.show(items.slice(0, MAX_ROWS));
    setText(status, !abnormal ? 'hubd does not answer, so nothing is known.'
      : !abnormal.online ? 'The hub is not answering, so this list is not complete.'
      : all.length === 0 ? 'Nothing is abnormal: there is no inhibit, forced relay, heavy mask, missing device or walk test.'
      : items.length === 0 ? 'Nothing here fits the search.'
      : items.length > MAX_ROWS ? `These are the first ${MAX_ROWS} of ${items.length}. Search to find the others.` : '');
  }
  const following = follow('abnormal', 2000, (answer) => {
    abnormal = answer;
    update();
  });
  return { node: el('section', el('h2', 'Abnormal'), status, rows.node), update, close: following.close };
}

addPage('abnormal', { title: 'Abnormal', order: 40, searches: true, make: abnormalPage });
