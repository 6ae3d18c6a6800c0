// The two members of a pair: which is active, what is wrong with the standby, and the switchover.
import { askForm } from './dialog.js';
import { button, capitalise, el, setText, toast } from './dom.js';
import { call, live, onEvent } from './live.js';
import { addNotices, addPage } from './shell.js';

const STATES = { active: '● Active', standby: '○ Standby', absent: '✖ Absent' };

onEvent('pair', (pair) => (live.server.pair = pair));

// What hubd last said of the pair is not shown once the page has lost its connection.
const currentPair = () => (live.connected ? live.server.pair : undefined);
const labelOf = (member) => `${member.name || 'the other member'} (default ${member.default})`;

// pairNote is for the header.
export function pairNote() {
  const pair = currentPair();
  if (!pair) return '';
  // Two machines that were installed alike often have one host name.
  const nameOf = (member) => (pair.this.name !== pair.other.name && member.name) || `${member === pair.this ? 'Default' : 'default'} ${member.default}`;
  const own = `${nameOf(pair.this)}: ${pair.this.state}`;
  return pair.other.state === 'active' ? `${own}, ${nameOf(pair.other)} is active` : own;
}

addNotices(() => {
  const [first, ...more] = currentPair()?.problems ?? [];
  return first ? [{ tone: 'warning', href: '#/pair', text: `◆ ${capitalise(first)}${more.length ? `, and ${more.length} more` : ''}` }] : [];
});

function switchover() {
  const { this: here, other } = live.server.pair;
  const standby = here.state === 'active' ? other : here;
  return askForm({
    title: 'Switch over', label: 'Switch over',
    text: `The lines go to ${labelOf(standby)}. Every console loses its connection for a moment.`,
    async submit() {
      await call('POST', 'switchover?to=' + (standby === here ? 'this' : 'other'));
      toast(`Switched over: ${labelOf(standby)} is now active`);
    },
  });
}

function pairPage() {
  const rows = el('tbody'), problems = el('ul'), verdict = el('p', { role: 'status' });
  const action = button('.primary', 'Switch over', switchover);
  const head = el('thead', el('tr', ['Member', 'State', 'Default', 'Version'].map((title) => el('th', title))));
  const rowOf = (member, remark) => el('tr', [(member.name || 'Never reached') + remark, STATES[member.state], member.default, member.version ?? ''].map((text) => el('td', text)));
  return {
    node: el('section', el('div.heading', el('h2', 'The pair'), el('span.bar', action)), el('table', head, rows), verdict, problems),
    update() {
      const pair = currentPair();
      action.hidden = !pair || live.server.role !== 'engineer';
      rows.replaceChildren(...(pair ? [rowOf(pair.this, ' (this console’s)'), rowOf(pair.other, '')] : []));
      problems.replaceChildren(...(pair?.problems ?? []).map((problem) => el('li.problem', '◆ ' + capitalise(problem))));
      if (pair) setText(verdict, pair.ready ? 'The standby is in step, and ready to take over.' : 'The standby is not ready.');
      else setText(verdict, live.connected ? 'This hubd is not a member of a pair.' : 'The state of the pair is unknown.');
    },
  };
}

addPage('pair', { title: 'Pair', order: 85, visible: () => Boolean(live.server.pair), badge: () => live.server.pair?.problems.length, make: pairPage });
