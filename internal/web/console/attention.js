// The strip that is in view above every page: the headline, the horn, and the few rows that matter most.
import { acknowledgeShown } from './actions.js';
import { button, byId, count, el, setChildren, setText } from './dom.js';
import { isCounted, items, waits } from './items.js';
import { live } from './live.js';
import { showRows } from './rows.js';
import { notices } from './shell.js';
import { sound } from './sound.js';

const small = matchMedia('(max-width: 45rem), (max-height: 34rem)'), tall = matchMedia('(min-height: 58rem)');
const MAX_NOTICES = 3;
let pinned = [];

// pin chooses the rows: the first alarm and the newest, then the most urgent fault that waits, so that a flood cannot
// hide a dead hub, and then whatever else waits. A fault that has been acknowledged is only counted.
function pin({ alarms, faults, first, newest }) {
  const room = small.matches ? 2 : tall.matches ? 4 : 3;
  const latest = alarms.toSorted((a, b) => b.record.arrival - a.record.arrival), calling = faults.filter(waits);
  const wanted = [first, newest, calling[0], ...latest.filter(waits).slice(0, room), ...calling.slice(0, room), ...latest.slice(0, room)];
  const chosen = new Set([...new Set(wanted.filter(Boolean))].slice(0, room));
  return [...alarms, ...calling].filter((item) => chosen.has(item));
}

// headline gives the parts of the title, each with its tone.
function headline({ devices, records }, lines) {
  const alarms = records.filter(isCounted).length;
  if (!live.online) return [['unknown', 'Every status is unknown' + (alarms ? `, with ${count(alarms, 'lost alarm')}` : '')]];
  if (!live.records) return [['normal', 'Reading the alarms']];
  const ended = records.filter((record) => record.kind === 'alarm' && record.condition === 'ended' && !record.acknowledged).length;
  const having = (flag) => devices.reduce((n, device) => n + Boolean(device[flag]), 0);
  const parts = [
    ['alarm', alarms, 'alarm'], ['alarm', ended, 'ended alarm'], ['failure', having('fault'), 'fault'],
    ['warning', having('warning'), 'warning'], ['inhibited', having('inhibited'), 'inhibit'],
  ].filter(([, n]) => n).map(([tone, n, noun]) => [tone, count(n, noun)]);
  if (parts.length) return parts;
  if (records.length) return [['failure', count(records.length, 'open record')]];
  if (devices.length <= 2) return [['unknown', 'No devices have been found']];
  return [['normal', lines.length ? 'No alarms' : '✓ All normal']];
}

function showHeadline(parts) {
  const title = byId('attention-title');
  if (title.textContent === parts.map(([, text]) => text).join(', ')) return;
  title.replaceChildren(...parts.flatMap(([tone, text], i) => [i ? ', ' : '', el('span.' + tone, text)]));
}

function showNotices(lines) {
  const list = byId('notices'), room = small.matches ? 1 : MAX_NOTICES;
  const shown = lines.toSorted((a, b) => Boolean(b.calls) - Boolean(a.calls)).slice(0, room);
  if (lines.length > room) shown.push({ tone: 'normal', text: `and ${lines.length - room} more`, href: lines.at(-1).href });
  setChildren(list, shown.map(({ tone, text, href }, i) => {
    const node = list.children[i] ?? el('li', el('a.state'));
    node.className = tone;
    node.firstChild.href = href;
    setText(node.firstChild, text);
    return node;
  }));
}

const more = el('a', { id: 'attention-more', href: '#/alarms', hidden: true });
const acknowledgeAlarms = button('.operate', '', () => acknowledgeShown(pinned.filter(({ record }) => record?.kind === 'alarm'), 'alarm'));
Object.assign(acknowledgeAlarms, { id: 'ack-all', hidden: true });
byId('sound').before(more, acknowledgeAlarms);

// showMore links to what has no row here, and says how much of that waits for an operator.
function showMore({ alarms, faults }) {
  const rest = [...alarms, ...faults].filter((item) => !pinned.includes(item)), unseen = rest.filter(waits).length;
  more.hidden = !rest.length;
  more.className = unseen ? 'waiting' : '';
  setText(more, unseen ? `${unseen} more${small.matches ? '' : ' to acknowledge'}` : pinned.length ? `${rest.length} more` : 'Show');
}

function soundHorn({ records }, lines) {
  const calls = new Map();
  for (const { id, kind, count, acknowledged } of records) {
    if (!acknowledged) calls.set(kind === 'alarm' ? `${id} ${count}` : id, kind === 'alarm' ? 'alarm' : 'fault');
  }
  for (const line of lines) if (line.calls) calls.set(line.key ?? line.text, 'fault');
  if (!live.online && live.lastEventAt) calls.set('offline', 'fault');
  sound(calls);
}

export function showAttention() {
  const all = items(), lines = notices.flatMap((source) => source());
  pinned = pin(all);
  showRows(byId('attention-list'), pinned);
  showHeadline(headline(all, lines));
  showNotices(lines);
  showMore(all);
  soundHorn(all, lines);

  const shown = pinned.filter((item) => item.record?.kind === 'alarm' && waits(item)).length;
  acknowledgeAlarms.hidden = shown < 2 || !live.connected;
  setText(acknowledgeAlarms, `Acknowledge these ${shown} alarms…`);
  const calling = all.alarms.filter(waits).length;
  byId('attention').className = calling ? 'in-alarm' : '';
  document.title = (calling ? `▲ ${calling} ALARM${calling > 1 ? 'S' : ''} · ` : '') + (live.online ? '' : 'NOT LIVE · ') + 'hubd';
}

// The strip's size keeps dialogs and the focused element from hiding it, or from hiding under it.
function measure() {
  const { height, bottom } = byId('attention').getBoundingClientRect();
  document.documentElement.style.setProperty('--strip', height + 'px');
  document.documentElement.style.setProperty('--strip-bottom', bottom + 'px');
}
new ResizeObserver(measure).observe(byId('attention'));
addEventListener('scroll', measure, { passive: true });
// All rows flash in step, which is calmer than each in its own time.
byId('attention').addEventListener('animationstart', ({ target }) => target.getAnimations().forEach((animation) => (animation.startTime = 0)));
small.onchange = tall.onchange = showAttention;
