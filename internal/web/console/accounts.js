// The page on which an engineer keeps people's accounts.
import { ask, askForm, field } from './dialog.js';
import { button, capitalise, count, el, toast } from './dom.js';
import { call, live, may } from './live.js';
import { newPasswordFields, newPasswordOf, refreshAccount, warnUnlessStored } from './login.js';

const ROLES = { viewer: 'Viewer: may only look', operator: 'Operator: deals with alarms and inhibits', engineer: 'Engineer: may change anything' };

const roleField = (role) => field('Role', el('select', { name: 'role' }, Object.entries(ROLES).map(([value, text]) => el('option', { value, selected: value === role }, text))));
const pathOf = (account) => 'accounts/' + encodeURIComponent(account.name);

export function accountsSection() {
  const list = el('div');
  const note = el('p.quiet');

  async function send(method, path, body) {
    warnUnlessStored(await call(method, path, body));
    refreshAccount();
    await load().catch(() => {}); // The engineer may just have given up the right to see the list.
  }

  const add = () => askForm({
    title: 'Add an account', label: 'Add',
    content: [field('Name', el('input', { name: 'username', required: true, maxLength: 32, autocomplete: 'off' })), roleField('operator'), ...newPasswordFields()],
    submit: (form) => send('POST', 'accounts', { name: form.username.value, role: form.role.value, password: newPasswordOf(form) }),
  });
  const setRole = (account) => askForm({
    title: `The role of ${account.name}`, label: 'Change', content: [roleField(account.role)],
    submit: (form) => send('PATCH', pathOf(account), { role: form.role.value }),
  });
  const setPassword = (account) => askForm({
    title: `A new password for ${account.name}`, text: 'This ends their logins, but not those of wall displays.', label: 'Change', content: newPasswordFields(),
    submit: (form) => send('PATCH', pathOf(account), { password: newPasswordOf(form) }),
  });
  const confirmed = (account, title, label, method, path) => {
    const text = account.wall_displays ? `${count(account.wall_displays, 'wall display')} will stop showing alarms.` : '';
    return ask({ title, text, label, withNote: false, submit: () => send(method, path) });
  };

  function rowOf(account) {
    const { name, role, logins, wall_displays: walls } = account;
    const action = (label, act) => Object.assign(button('', label, act), { ariaLabel: `${label.replace('…', '')}: ${name}` });
    return el('tr',
      el('td', el('strong', name)), el('td', capitalise(role)),
      el('td', el('span.quiet', [logins > walls && count(logins - walls, 'login'), walls && count(walls, 'wall display')].filter(Boolean).join(', ') || 'Not logged in')),
      el('td', el('div.bar',
        action('Role…', () => setRole(account)), action('Password…', () => setPassword(account)),
        logins > 0 && action('End logins…', () => confirmed(account, `End every login of ${name}?`, 'End logins', 'POST', pathOf(account) + '/logout')),
        action('Remove…', () => confirmed(account, `Remove ${name}?`, 'Remove', 'DELETE', pathOf(account))))));
  }

  async function load() {
    const [accounts, { required }] = await Promise.all([call('GET', 'accounts'), call('GET', 'login')]);
    const head = el('thead', el('tr', ['Name', 'Role', 'Logins', 'Change'].map((title) => el('th', title))));
    list.replaceChildren(accounts.length ? el('table.stacks', head, el('tbody', accounts.map(rowOf))) : el('p.quiet', 'There are no accounts.'));
    note.textContent = required ? '' : 'This hubd has no token, so anyone on its machine may do anything without logging in. Start it with --token-file to make people log in.';
  }

  let isLoaded = false;
  return {
    node: el('section', el('div.heading', el('h2', 'Accounts'), button('.primary', 'Add an account…', add)), list, note),
    update() {
      const canLoad = live.connected && may('engineer');
      if (canLoad && !isLoaded) load().catch((error) => toast(error.message, true));
      isLoaded = canLoad;
    },
  };
}
