// The connection to hubd, and the state of the network as hubd last reported it.
import { capitalise } from './dom.js';

// The stream counts as lost after three heartbeats have been missed.
const STREAM_TIMEOUT_MS = 6000;

export const live = {
  devices: new Map(),
  // records has the open records of the alarm register by id, and is null until hubd has sent them.
  records: null,
  // causes has the hubs and ports that each explain several failures.
  causes: [],
  // version grows with each change of any of these.
  version: 0,
  connected: false,
  online: false,
  lastEventAt: null,
  journalFailing: false,
  registerFailing: false,
  server: {},
  onchange() {},
  onentry() {},
  // onrefused is called when hubd wants a login or a token, and onaccepted when it has taken the console's.
  onrefused() {},
  onaccepted() {},
  isRefused: false,
};

const handlers = new Map();

// onEvent has handle take the stream's events of that name. The page and the notices are updated afterwards.
export const onEvent = (name, handle) => handlers.set(name, handle);

export const STATES = {
  alarm: '▲ ALARM',
  'alarm-acknowledged': '△ Alarm, seen',
  'alarm-lost': '▲ ALARM, lost',
  'alarm-lost-acknowledged': '△ Alarm, lost',
  'alarm-ended': '△ Alarm, ended',
  failure: '✖ Failure',
  'failure-ended': '✖ Failure, over',
  unknown: '? Unknown',
  missing: '◌ Missing',
  inactive: '○ Inactive',
  warning: '◆ Warning',
  overdue: '◆ Overdue',
  inhibited: '⊘ Inhibited',
  flare: '◇ Flare',
  normal: '● Normal',
};

// stateOf is a device's state for a tile or a heading. An alarm that is lost or has ended outranks the status.
export function stateOf(device) {
  if (device.alarm_condition === 'lost' && device.alarm) return device.unacknowledged ? 'alarm-lost' : 'alarm-lost-acknowledged';
  return device.alarm_condition === 'ended' && !device.fault ? 'alarm-ended' : device.state;
}

// may('operator') and may('engineer') tell whether the person at this console has that role, or a higher one.
const ROLES = ['viewer', 'operator', 'engineer'];
export const may = (role) => ROLES.indexOf(live.server.role) >= ROLES.indexOf(role);

export const recordsOf = (address) => [...(live.records?.values() ?? [])].filter((record) => record.address === address);
export const nameOf = (device) => device.name || capitalise(device.class);
export const linkTo = (address) => '#/device/' + address.slice(1);
export const pathOf = (address) => 'devices/' + address.slice(1);
export const isCamera = (device) => ['camera', 'motion sensor'].includes(device.class);
export const percent = (rate) => Math.ceil((100 * rate.errors) / rate.sent) + '%';

const authorization = () => (localStorage.token ? 'Bearer ' + localStorage.token : undefined);

// matcher returns a test of whether a device, with any more text about it, has every word of a search.
export function matcher(search) {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean).map((word) => word.replace(/^0x/, '$'));
  return (d, more = '') => {
    const text = [d.address, d.name, d.zone, d.mimic, d.class, d.state, stateOf(d), d.status, more].join(' ').toLowerCase();
    return words.every((word) => text.includes(word));
  };
}

export async function request(path, { method = 'GET', body, signal, headers } = {}) {
  headers = { ...headers, 'Hubd-User': 'console' };
  if (authorization()) headers.Authorization = authorization();
  const response = await fetch('api/v1/' + path, { method, body, signal, headers });
  if (response.ok) return response;
  if (response.status === 401 && headers.Authorization === authorization()) live.onrefused();
  throw new Error(capitalise((await response.json().catch(() => ({ error: response.statusText }))).error));
}

export async function call(method, path, body, signal) {
  return (await request(path, { method, signal, body: body && JSON.stringify(body) })).json();
}

// transfer makes a request that takes a long time on the bus, and updates a progress bar while it runs.
export async function transfer(path, options, bar) {
  const name = Math.random().toString(36).slice(2);
  bar.removeAttribute('value');
  bar.hidden = false;
  const timer = setInterval(async () => {
    const progress = await call('GET', 'transfers/' + name).catch(() => ({}));
    if (progress.total) bar.value = progress.done / progress.total;
  }, 500);
  try {
    return await (await request(path, { ...options, headers: { 'Hubd-Transfer': name } })).blob();
  } finally {
    clearInterval(timer);
    bar.hidden = true;
  }
}

// handleEvent takes one event of the stream, and reports whether the page must be updated.
function handleEvent(event, data) {
  live.lastEventAt = new Date();
  if (event === 'devices' || event === 'heartbeat') return handleDevices(data);
  if (event === 'entry') live.onentry(data);
  else handlers.get(event)?.(data);
  return event !== 'entry';
}

function handleDevices(data) {
  const mimicsChanged = data.whole || data.devices.some((device) => device.mimic !== live.devices.get(device.address)?.mimic);
  if (data.whole) live.devices.clear();
  for (const device of data.devices) live.devices.set(device.address, device);
  const changed = data.whole || data.devices.length > 0 || data.online !== live.online;
  Object.assign(live, { connected: true, online: data.online, advice: data.advice, journalFailing: data.journal_failing, registerFailing: data.register_failing });
  if (mimicsChanged) handlers.get('mimics')?.();
  return changed;
}

// Each record gets an arrival, which grows with each new occurrence. So the newest alarm is known whatever the clock did.
let arrivals = 0;
const onsetOf = (record) => Date.parse(record.repeated ?? record.raised);

onEvent('alarms', ({ whole, alarms, closed }) => {
  const before = live.records;
  if (whole) live.records = new Map();
  for (const record of alarms.some((one) => one.repeated) ? alarms.toSorted((a, b) => onsetOf(a) - onsetOf(b)) : alarms) {
    const old = before?.get(record.id);
    live.records.set(record.id, { ...record, arrival: old?.count === record.count ? old.arrival : ++arrivals });
  }
  for (const id of closed) live.records.delete(id);
});
onEvent('causes', (causes) => (live.causes = causes));

// handleDisconnect marks every device as unknown and every standing record as lost, so that an old status is never
// shown as current, and an alarm does not leave the screen.
function handleDisconnect() {
  live.connected = live.online = false;
  for (const [address, d] of live.devices) {
    const { name, zone, guidance, mimic, parent, listed, found } = d;
    live.devices.set(address, { address, class: d.class, name, zone, guidance, mimic, parent, listed, found, state: 'unknown', status: 'UNKNOWN' });
  }
  for (const record of live.records?.values() ?? []) {
    if (record.condition === 'standing') live.records.set(record.id, { ...record, condition: 'lost' });
  }
  live.onchange(true);
}

async function readStream(abort) {
  let watchdog = setTimeout(() => abort.abort(), STREAM_TIMEOUT_MS);
  live.server = await call('GET', 'status', null, abort.signal);
  live.onaccepted();
  const reader = (await request('events', { signal: abort.signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let text = ''; ; ) {
    const { value, done } = await reader.read();
    if (done) return;
    clearTimeout(watchdog);
    watchdog = setTimeout(() => abort.abort(), STREAM_TIMEOUT_MS);
    const messages = (text + value).split('\n\n');
    text = messages.pop();
    // The page is updated once for all that has arrived together.
    let changed = false;
    for (const message of messages) {
      const field = (name) => message.split('\n').find((line) => line.startsWith(name)).slice(name.length);
      changed = handleEvent(field('event: '), JSON.parse(field('data: '))) || changed;
    }
    if (messages.length) live.onchange(changed);
  }
}

let connection;

// reconnect opens the stream again at once, with a new token. What is on the screen stays there meanwhile.
export const reconnect = () => connection.abort('reconnect');

export async function stayConnected() {
  for (;;) {
    const abort = (connection = new AbortController());
    await readStream(abort).catch(() => {}); // The banner reports every kind of failure alike.
    abort.abort();
    if (abort.signal.reason === 'reconnect') continue;
    handleDisconnect();
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}
