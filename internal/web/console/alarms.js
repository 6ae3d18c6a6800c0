// The page of all open alarms and faults, and the page of one cause.
import { acknowledgeShown, titleOf } from './actions.js';
import { field } from './dialog.js';
import { button, count, el, setText } from './dom.js';
import { itemOf, items, waits } from './items.js';
import { STATES, live, matcher } from './live.js';
import { showRows } from './rows.js';
import { addPage } from './shell.js';

const PAGE_SIZE = 100;
const byAddress = (a, b) => (a.address < b.address ? -1 : 1);

addPage('alarms', {
  title: 'Alarms', order: 20, searches: true,
  badge: () => items().alarms.length + items().faults.filter(waits).length,
  make: ({ args: [cause], search }) => (cause ? causePage(Number(cause), search) : alarmsPage(search)),
});

// pagedList shows any number of items, a page at a time. Its button acknowledges that page and nothing else.
function pagedList(id, noun) {
  let page = 0, all = [], shown = [];
  const title = el('h2'), range = el('span.quiet'), list = el('ul.rows');
  const turn = (step) => {
    page += step;
    show(title.textContent, all);
  };
  const previous = button('', '‹ Previous', () => turn(-1)), next = button('', 'Next ›', () => turn(1));
  const acknowledge = button('.operate', '', () => acknowledgeShown(shown, noun));
  const node = el('section', { id }, el('div.heading', title, el('span.bar', range, previous, next, acknowledge)), list);

  function show(heading, now) {
    const pages = Math.ceil(now.length / PAGE_SIZE);
    page = Math.max(Math.min(page, pages - 1), 0);
    [all, shown] = [now, now.slice(page * PAGE_SIZE, (page + 1) * PAGE_SIZE)];
    showRows(list, shown);
    setText(title, heading);
    setText(range, pages > 1 ? `${page * PAGE_SIZE + 1} to ${page * PAGE_SIZE + shown.length} of ${all.length}` : '');
    node.hidden = !all.length;
    previous.hidden = next.hidden = pages < 2;
    [previous.disabled, next.disabled] = [page === 0, page >= pages - 1];
    const calling = shown.filter(waits).length;
    acknowledge.hidden = calling < 2 || !live.connected;
    setText(acknowledge, `Acknowledge these ${count(calling, noun)}…`);
  }
  return { node, show };
}

// filterOf matches an item by its own words. A cause also matches by any of its devices.
function filterOf(search) {
  const matches = matcher(search());
  const fits = (item) => matches(item.device, `${STATES[item.state]} ${item.record?.warning ?? ''}`);
  return (item) => !search() || fits(item) || (item.cause && item.records.map(itemOf).some(fits));
}

function alarmsPage(search) {
  const alarms = pagedList('alarms', 'alarm'), faults = pagedList('faults', 'fault');
  const onlyWaiting = el('input', { type: 'checkbox', onchange: update });
  const choices = el('div.bar.choices', field('Only what waits for an operator', onlyWaiting));
  const empty = el('p.empty');

  function update() {
    const all = items(), fits = filterOf(search);
    const choose = (list) => list.filter((item) => fits(item) && (!onlyWaiting.checked || waits(item)));
    // Causes are few, and would be far down the page in a flood, so short lists of faults go first.
    page.classList.toggle('flood', all.alarms.length > 10 && all.faults.length <= 5);
    alarms.show('Alarms, oldest first', choose(all.alarms));
    faults.show('Faults', choose(all.faults));
    choices.hidden = !all.alarms.length && !all.faults.length;
    empty.hidden = !alarms.node.hidden || !faults.node.hidden;
    setText(empty, !live.online ? 'Nothing is known without the hub.' : choices.hidden ? 'There are no alarms and no faults.' : 'Nothing matches.');
  }
  const page = el('div.lists', choices, alarms.node, faults.node, empty);
  return { node: page, update };
}

function causePage(id, search) {
  const members = pagedList('faults', 'failure'), summary = el('ul.rows'), heading = el('section', el('h2', 'Cause'), summary);
  const gone = el('p.empty', 'These failures no longer have one cause. ', el('a', { href: '#/alarms' }, 'Show all alarms and faults.'));
  function update() {
    const cause = items().faults.find((item) => item.cause?.id === id);
    showRows(summary, cause ? [cause] : []);
    members.show(cause ? `The failures that ${titleOf(cause)} ${cause.device.address} explains` : '', cause?.records.toSorted(byAddress).map(itemOf).filter(filterOf(search)) ?? []);
    heading.hidden = !cause;
    gone.hidden = Boolean(cause) || !live.records;
  }
  return { node: el('div', heading, members.node, gone), update };
}
