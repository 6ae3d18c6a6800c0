// The parts that all pages share: the banner, the header, and the choice of page from the URL.
import { showAttention } from './attention.js';
import { devicePage } from './device.js';
import { byId, formatTime, setText } from './dom.js';
import { journalPage } from './journal.js';
import { live, stayConnected } from './live.js';
import { networkPage } from './network.js';

const searchBox = byId('search');
const search = () => searchBox.value.trim();
let page;

function showBanner() {
  const banner = byId('banner');
  banner.hidden = live.online;
  const since = live.lastEventAt ? `Nothing has come from hubd since ${formatTime(live.lastEventAt)}.` : 'hubd has not answered.';
  setText(banner.firstElementChild, live.connected ? (live.advice ? 'The hub ignores this station' : 'The hub is not answering') : 'This page is not live');
  setText(banner.lastElementChild, `${!live.connected ? since : live.advice ? `Cause: ${live.advice}.` : 'It is starting, or it is lost.'} A new alarm would not be shown.`);
}

live.onchange = (devicesChanged) => {
  showBanner();
  setText(byId('clock'), live.lastEventAt ? formatTime(live.lastEventAt) : '');
  const { simulated, operator } = live.server;
  setText(byId('notes'), [
    live.registerFailing && '◆ Alarms cannot be saved', live.journalFailing && '◆ The journal cannot be saved',
    simulated && 'Simulated', operator === false && 'Read-only',
  ].filter(Boolean).join(' · '));
  document.body.classList.toggle('read-only', !operator);
  if (devicesChanged) {
    showAttention();
    page.update();
  }
};
live.onentry = (entry) => page.onentry?.(entry);

function route() {
  const [, name = '', address = ''] = location.hash.split('/');
  page?.close?.();
  if (name === 'device') searchBox.value = '';
  page = name === 'device' ? devicePage('$' + address.toUpperCase()) : name === 'journal' ? journalPage(search) : networkPage(search);
  byId('page').replaceChildren(page.node);
  for (const link of document.querySelectorAll('nav a')) link.ariaCurrent = link.hash === '#/' + name ? 'page' : null;
  if (document.activeElement === document.body && live.connected) byId('page').focus({ preventScroll: true });
  scrollTo(0, 0);
  page.update();
}

searchBox.oninput = () => (location.hash.startsWith('#/device') ? (location.hash = '#/') : page.update());
searchBox.onkeydown = (event) => event.key === 'Enter' && search() && byId('page').querySelector('a.tile')?.click();
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target.matches('input, select')) return;
  event.preventDefault();
  searchBox.select();
});
byId('login').onsubmit = (event) => {
  event.preventDefault();
  localStorage.token = event.target.token.value.trim();
  event.target.reset();
  byId('login').close();
};
addEventListener('hashchange', route);
route();
stayConnected();
