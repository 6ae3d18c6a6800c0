// The parts that all pages share: the banner, the header, and the choice of page from the URL.
import { showAttention } from './attention.js';
import { byId, el, formatTime, setChildren, setText } from './dom.js';
import { live, stayConnected } from './live.js';
import { showAccount } from './login.js';
import './pages.js';
import { pairNote } from './pair.js';
import { pages } from './shell.js';

const searchBox = byId('search');
const search = () => searchBox.value.trim();
let page, pageName;

const links = [...pages].filter(([, entry]) => entry.title).sort(([, a], [, b]) => a.order - b.order)
  .map(([name, entry]) => ({ name, entry, node: el('a', { href: '#/' + name }, entry.title, el('span.badge')) }));

function showNavigation() {
  for (const { name, entry, node } of links) {
    node.ariaCurrent = name === pageName ? 'page' : null;
    setText(node.lastChild, String(entry.badge?.() || ''));
  }
  setChildren(document.querySelector('nav'), links.filter(({ entry }) => entry.visible?.() ?? true).map(({ node }) => node));
}

function showBanner() {
  const banner = byId('banner');
  banner.hidden = live.online;
  const since = live.isRefused ? 'hubd wants a login or a token.' : live.lastEventAt ? `Nothing has come from hubd since ${formatTime(live.lastEventAt)}.` : 'hubd has not answered.';
  setText(banner.firstElementChild, live.connected ? (live.advice ? 'The hub ignores this station' : 'The hub is not answering') : 'This page is not live');
  setText(banner.lastElementChild, `${!live.connected ? since : live.advice ? `Cause: ${live.advice}.` : 'It is starting, or it is lost.'} A new alarm would not be shown.`);
}

function updatePage() {
  showNavigation();
  page.update?.();
}

// updatePageSoon lets the browser draw the alarms first, so that no page can delay them. A tab that is hidden draws
// nothing, and catches up when it is shown.
let pageIsStale = false;
function updatePageSoon() {
  if (pageIsStale) return;
  pageIsStale = true;
  requestAnimationFrame(() => setTimeout(() => {
    pageIsStale = false;
    updatePage();
  }));
}

live.onchange = (devicesChanged) => {
  showBanner();
  showAccount();
  setText(byId('clock'), live.lastEventAt ? formatTime(live.lastEventAt) : '');
  const { simulated, operator } = live.server;
  setText(byId('notes'), [
    live.registerFailing && '◆ Alarms cannot be saved', live.journalFailing && '◆ The journal cannot be saved',
    pairNote(), simulated && 'Simulated', operator === false && 'Read-only',
  ].filter(Boolean).join(' · '));
  document.body.classList.toggle('read-only', !operator);
  document.body.classList.toggle('not-engineer', live.server.role !== 'engineer');
  if (devicesChanged) {
    live.version++;
    showAttention();
    // Without the hub no alarm can come, and the page must not look normal under the banner for even one frame.
    if (live.online) updatePageSoon();
    else updatePage();
  }
};
live.onentry = (entry) => page.onentry?.(entry);

function route() {
  const [, name = '', ...args] = location.hash.split('/');
  pageName = pages.has(name) ? name : '';
  page?.close?.();
  if (!pages.get(pageName).searches) searchBox.value = '';
  page = pages.get(pageName).make({ args, search });
  byId('page').replaceChildren(page.node);
  showNavigation();
  if (document.activeElement === document.body && live.connected) byId('page').focus({ preventScroll: true });
  scrollTo(0, 0);
  page.update?.();
}

searchBox.oninput = () => (pages.get(pageName).searches ? page.update() : (location.hash = '#/'));
searchBox.onkeydown = (event) => event.key === 'Enter' && search() && byId('page').querySelector('a.tile')?.click();
addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target.matches('input, select')) return;
  event.preventDefault();
  searchBox.select();
});
addEventListener('hashchange', route);
route();
stayConnected();
