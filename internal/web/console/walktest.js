// The page of the walk test: starting one, following it from a phone in the field, and its report.
import { askForm, field } from './dialog.js';
import { button, capitalise, el, formatTimestamp, setText, toast } from './dom.js';
import { HOURS, choiceOfEnd, textInput } from './inhibit.js';
import { call, linkTo, live } from './live.js';
import { addPage } from './shell.js';
import { follow, table } from './table.js';

const STATES = {
  live: ['failure', '✖ Not inhibited'], waiting: ['warning', '◆ Not ready'], ready: ['normal', '● Ready'], flame: ['warning', '◆ Sees a flame'],
  alarm: ['alarm', '▲ IN ALARM'], silent: ['inactive', '○ Does not answer'],
};
const timeOf = (text) => formatTimestamp(new Date(text));
const badge = (tone, text) => el('span.' + tone, el('span.state', text));

async function change(method, body) {
  if ((await call(method, 'walk-test', body)).not_stored) toast('Done, but the disk failed: a restart of hubd may undo it.', true);
}

function start() {
  const zones = [...new Set([...live.devices.values()].map((device) => device.zone).filter(Boolean))].sort();
  const zone = Object.assign(textInput('zone', 500), { required: true, placeholder: zones[0] ?? '1201-1204' });
  zone.setAttribute('list', 'zones');
  return askForm({
    title: 'Start a walk test', label: 'Start',
    text: 'The detectors will cast no votes until you end the test. A flame that stays for 30 seconds raises an alarm, but still casts no vote.',
    content: [
      field('Zone or devices', zone), el('datalist', { id: 'zones' }, zones.map((value) => el('option', { value }))),
      field('Owner', textInput('owner', 100)), field('Call for an operator', choiceOfEnd(HOURS, '1h')),
    ],
    submit(form) {
      const given = zone.value.trim();
      return change('POST', { zone: zones.includes(given) ? 'zone:' + given : given, owner: form.owner.value, until: form.until.value });
    },
  });
}

const extend = () => askForm({
  title: 'Extend the walk test', label: 'Extend', content: [field('Call for an operator', choiceOfEnd(HOURS, '1h'))],
  submit: (form) => change('PATCH', { until: form.until.value }),
});

const end = (test) => askForm({
  title: `End the walk test of ${test.zone}?`, label: 'End the test',
  text: `${test.tested} tested, ${test.untested} untested. Put every test lamp out first: the detectors will vote again.`,
  submit: () => change('DELETE'),
});

function statusOf(test) {
  if (!test) return 'hubd does not answer. Light no lamp.';
  const score = `${test.tested} tested, ${test.untested} untested.`;
  switch (test.phase) {
    case 'none': return 'No walk test is on. In one, a zone’s detectors cast no votes, and each one that is set off is ticked and unlatched.';
    case 'over': return `${score} It ran from ${timeOf(test.started)} to ${timeOf(test.ended)}. Owner: ${test.owner}.`;
    case 'ending': return `Ending: light no lamp. Each detector votes again once it has been quiet for 20 seconds. ${score}`;
  }
  if (test.overdue) return `Overdue since ${timeOf(test.until)}: extend the test or end it. Until then any flame raises an alarm. ${score}`;
  return test.phase === 'preparing' ? `Not ready: light no lamp. ${score}` : `Running until ${timeOf(test.until)}. ${score} Owner: ${test.owner}.`;
}

const cellsOf = (d) => [
  el('a', { href: linkTo(d.address) }, d.name && d.name + ' ', el('span.address', d.address)),
  d.tested ? badge('normal', `✓ Tested ${timeOf(d.tested)}`) : el('span.quiet', 'Untested'),
  [STATES[d.state] && badge(...STATES[d.state]), el('div.quiet', capitalise([d.remark, d.stays_inhibited && 'stays inhibited'].filter(Boolean).join('; ')))],
];

function walkTestPage() {
  const title = el('h2', 'Walk test'), status = el('p', { role: 'status' }), rows = table(['Detector', 'Result', 'State'], cellsOf);
  let test;
  const action = (kind, label, act) => Object.assign(button(kind, label, () => act().finally(following.refresh)), { hidden: true });
  const buttons = { start: action('.primary', 'Start a walk test…', start), extend: action('', 'Extend…', extend), end: action('.primary', 'End…', () => end(test)) };
  const following = follow('walk-test', 1000, (answer) => {
    test = answer;
    setText(title, !test?.zone ? 'Walk test' : `${test.phase === 'over' ? 'Report of the walk test' : 'Walk test'} of ${test.zone}`);
    setText(status, statusOf(test));
    rows.show(test?.detectors ?? []);
    buttons.start.hidden = !['none', 'over'].includes(test?.phase);
    buttons.extend.hidden = buttons.end.hidden = !['preparing', 'running'].includes(test?.phase);
  });
  return { node: el('section', el('div.heading', title, el('span.bar.operate', Object.values(buttons))), status, rows.node), update() {}, close: following.close };
}

addPage('walk-test', { title: 'Walk test', order: 50, make: walkTestPage });
