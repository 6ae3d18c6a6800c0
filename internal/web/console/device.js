// The page that shows one device, with its status, picture, settings and journal.
import { acknowledge, canForget, forget } from './actions.js';
import { ask } from './dialog.js';
import { button, el, setText, toast, formatTimestamp } from './dom.js';
import { inhibit, liftInhibit } from './inhibit.js';
import { journalPage } from './journal.js';
import { STATES, call, isCamera, linkTo, live, nameOf, pathOf, percent, recordsOf, stateOf } from './live.js';
import { pictureSection } from './picture.js';
import { linkToPlan } from './planview.js';
import { sceneSection } from './scene.js';
import { labelOf, settingsSection } from './settings.js';
import { addPage } from './shell.js';

addPage('device', { make: ({ args: [address = ''] }) => devicePage('$' + address.toUpperCase()) });

const definitionList = (rows) => rows.filter(([, value]) => value).flatMap(([name, value]) => [el('dt', name), el('dd', value)]);
const rateOf = (rate) => rate?.sent && `${percent(rate)} (${rate.errors} of ${rate.sent} requests)`;

function simulation(device, path) {
  const verbs = [...(isCamera(device) ? [['fire', 'Light a fire'], ['extinguish', 'Put it out']] : []),
    ...(device.address === '$6001' ? [] : [['cut', 'Cut the cable'], ['noise', 'Add noise'], ['mend', 'Mend the cable']]),
    ['power-off', 'Power off'], ['power-on', 'Power on']];
  return el('section.operate', el('h2', 'Simulation'),
    el('div.bar', verbs.map(([verb, label]) => button('', label, () => call('POST', `${path}/simulate/${verb}`)))));
}

function devicePage(address) {
  const page = { node: el('div'), update() {} };
  const abort = new AbortController();
  page.close = () => abort.abort();
  page.update = () => {
    if (live.devices.has(address)) build(page, address, abort.signal);
    else page.node.replaceChildren(el('section', live.connected ? `There is no device ${address}.` : 'Waiting for hubd.'));
  };
  return page;
}

function build(page, address, signal) {
  let device = live.devices.get(address);
  const path = pathOf(address);
  const title = el('span'), state = el('span.state'), facts = el('dl'), info = el('dl');
  const actions = {
    acknowledge: button('.primary', 'Acknowledge', () => acknowledge(recordsOf(address))),
    resetAlarm: button('', 'Reset alarm', () => call('POST', path + '/reset-alarm')),
    clearWarning: button('', 'Clear warning', () => call('DELETE', path + '/warning')),
    inhibit: button('', '', () => (device.inhibited ? liftInhibit(device) : inhibit(device))),
    forget: button('.engineer', 'Forget', () => forget(device)),
    restart: button('.engineer', 'Restart', async () => {
      const answer = await ask({ title: `Restart ${nameOf(device)} ${address}?`, label: 'Restart', withNote: false });
      if (answer !== null) await call('POST', path + '/reset');
    }),
  };
  const isStation = address === live.server.station;
  const picture = isCamera(device) && pictureSection(address, signal);
  const settings = device.class !== 'display' && settingsSection(device, signal);
  const journal = journalPage(() => '', address);
  const loadInfo = async () => info.replaceChildren(...definitionList((await call('GET', path + '/info', null, signal)).slice(1).map((f) => [labelOf(f.name), f.value])));
  const status = el('section', el('div.heading', el('h2', 'Status'), !isStation && button('', 'Read again', loadInfo)), facts, info);
  const simulated = live.server.simulated && !isStation && simulation(device, path);
  const heading = el('section.heading', el('h2.bar', title, el('span.address', address), state), el('span.bar.operate', Object.values(actions)));
  // The status comes before the settings, of which a relay card has many screens on a phone.
  const columns = picture ? [[picture.node, simulated], [status, settings.node]] : settings ? [[status, simulated], [settings.node]] : [[status, simulated]];
  const scene = sceneSection();
  page.node.replaceChildren(heading, scene.node, el(settings && !picture ? 'div.columns.status-first' : 'div.columns', columns.map((sections) => el('div', sections))), journal.node);

  let detailsRequested = isStation;
  page.onentry = journal.onentry;
  page.update = () => {
    const previous = facts.device;
    device = live.devices.get(address) ?? { ...device, state: 'unknown', status: 'UNKNOWN' };
    facts.device = device;
    journal.update();
    scene.update(device);
    if (previous === device) return;
    heading.className = 'heading ' + stateOf(device);
    setText(title, nameOf(device));
    setText(state, STATES[stateOf(device)]);
    setText(actions.inhibit, device.inhibited ? 'Lift inhibit' : 'Inhibit');
    actions.acknowledge.hidden = !device.unacknowledged;
    actions.resetAlarm.hidden = !isCamera(device) || !(device.status.startsWith('ALARM') || device.inhibited);
    actions.clearWarning.hidden = !device.warning;
    actions.forget.hidden = !canForget(device);
    actions.restart.hidden = isStation;
    const hub = live.devices.get(device.parent);
    facts.replaceChildren(...definitionList([
      ['Status', device.status], ['Since', device.since && formatTimestamp(new Date(device.since))], ['Warning', device.warning],
      ['Zone', device.zone], ['Guidance', device.guidance], ['Plan', device.mimic && el('a', { href: linkToPlan(device.mimic) }, device.mimic)],
      ['Hub', hub && el('span', el('a', { href: linkTo(hub.address) }, `${nameOf(hub)} ${hub.address}`), device.port >= 0 && `, port ${device.port}`)],
      ['Errors', rateOf(device.rate)], ['In the list', device.listed ? 'yes' : 'no'],
      ...(device.ports ?? []).map((rate, port) => [`Port ${port} errors`, rateOf(rate)]),
    ]));
    // Details are requested only from a device that answers, because requests to a silent one would hold up its line.
    if (!detailsRequested && !/^(UNKNOWN|INACTIVE|FAILURE)/.test(device.status)) {
      detailsRequested = true;
      Promise.all([loadInfo(), settings.load?.(), picture.load?.()]).catch((error) => error.name === 'AbortError' || toast(error.message, true));
    }
  };
  page.update();
}
