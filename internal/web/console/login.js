// Who is at this console: the login page, and the account's button in the header.
import { askForm, field } from './dialog.js';
import { button, byId, capitalise, el, setChildren, setText, toast } from './dom.js';
import { call, live, reconnect } from './live.js';

export const passwordInput = (name, isNew) =>
  el('input', { type: 'password', name, required: true, autocomplete: isNew ? 'new-password' : 'current-password', ...(isNew && { minLength: 10, maxLength: 200 }) });

// newPasswordFields asks twice, and newPasswordOf gives the password if both agree.
export const newPasswordFields = () => [field('New password, of 10 characters or more', passwordInput('password', true)), field('The same again', passwordInput('again', true))];

export function newPasswordOf(form) {
  if (form.password.value !== form.again.value) throw new Error('The two passwords differ');
  return form.password.value;
}

export const warnUnlessStored = (answer) => answer.not_stored && toast('Done, but the disk failed: a restart of hubd may undo it.', true);

let choices = { accounts: false, required: false };
const readChoices = async () => (choices = await call('GET', 'login').catch(() => choices));

// post leaves out the console's own token, and so leaves it alone: a failed login never logs out whoever is logged in.
async function post(path, body, token) {
  const response = await fetch('api/v1/' + path, { method: 'POST', body: JSON.stringify(body), headers: token ? { Authorization: 'Bearer ' + token } : {} });
  const answer = await response.json();
  if (!response.ok) throw new Error(capitalise(answer.error));
  return answer;
}

// useToken replaces the console's token, and ends the login that the old one had, if any.
function useToken(token) {
  const old = localStorage.token;
  if (token) localStorage.token = token;
  else localStorage.removeItem('token');
  if (old && old !== token) post('logout', undefined, old).catch(() => {}); // It may have ended, or be no login.
  reconnect();
}

async function logIn(form) {
  const login = await post('login', { name: form.username.value, password: form.password.value, wall: form.wall.checked });
  warnUnlessStored(login);
  useToken(login.token);
}

async function checkToken(form) {
  const token = form.token.value.trim();
  const isAccepted = /^[!-~]+$/.test(token) && (await fetch('api/v1/status', { headers: { Authorization: 'Bearer ' + token } })).ok;
  if (!isAccepted) throw new Error('That token is wrong');
  useToken(token);
}

// While hubd refuses this console, the dialog is the whole page, and cannot be cancelled.
const dialog = el('dialog', { id: 'login', ariaLabel: 'Log in' });
document.body.append(dialog);

function showLogin(withToken) {
  const problem = el('p.problem', { role: 'alert' });
  const agree = el('button.primary', withToken ? 'Connect' : 'Log in');
  const fields = withToken ? [field('Token', passwordInput('token'))] : [
    field('Name', el('input', { name: 'username', required: true, maxLength: 32, autocomplete: 'username', autocapitalize: 'off' })),
    field('Password', passwordInput('password')),
    field('This is a wall display: never log out', el('input', { type: 'checkbox', name: 'wall' })),
  ];
  const other = live.isRefused && choices.accounts && button('', withToken ? 'Use a name' : 'Use a token', () => showLogin(!withToken));
  const form = el('form',
    el('h2', withToken ? 'This hubd needs a token' : 'Log in to hubd'),
    live.isRefused && el('p', 'Until then this page shows no alarms.'),
    fields, problem, el('div.bar', agree, other, !live.isRefused && button('', 'Cancel', () => dialog.close())));
  form.onsubmit = async (event) => {
    event.preventDefault();
    agree.disabled = true;
    problem.textContent = '';
    try {
      await (withToken ? checkToken : logIn)(form.elements);
      dialog.close();
    } catch (error) {
      problem.textContent = error instanceof TypeError ? 'hubd does not answer' : error.message;
      form.querySelector('[type=password]').select();
    }
    agree.disabled = false;
  };
  dialog.replaceChildren(form);
  if (!dialog.open) dialog.showModal();
  form.querySelector('input').focus();
}

dialog.oncancel = (event) => live.isRefused && event.preventDefault();
dialog.onclose = () => dialog.open || dialog.replaceChildren(); // A typed password does not stay in the page.

live.onrefused = async () => {
  if (live.isRefused && dialog.open) return;
  await readChoices();
  if (live.connected) return; // The stream is about to end, and the next try will be refused too.
  live.isRefused = true;
  showLogin(!choices.accounts);
};

function changePassword() {
  return askForm({
    title: `Change the password of ${live.server.user}`, label: 'Change',
    content: [field('Old password', passwordInput('old')), ...newPasswordFields()],
    async submit(form) {
      const changed = await call('PUT', 'password', { old: form.old.value, new: newPasswordOf(form) });
      toast('The password has been changed.');
      warnUnlessStored(changed);
    },
  });
}

function showMenu() {
  const { user, role, wall } = live.server;
  const choice = (label, action) => button('', label, () => {
    dialog.close();
    return action();
  });
  dialog.replaceChildren(el('form',
    el('h2', `${user}, ${role}`),
    el('p', wall ? 'This is a wall display, and stays logged in.' : 'This console stays logged in while it is open, and for 12 hours after.'),
    el('div.bar', button('.primary', 'Hand over…', () => showLogin(false)), choice('Change password…', changePassword),
      choice('Log out', () => useToken('')), choice('Close', () => {}))));
  dialog.showModal();
}

const who = button('', '', () => (live.server.user ? showMenu() : showLogin(false)));

// showAccount puts the person's name in the header. A site that has no accounts shows nothing there.
export function showAccount() {
  setText(who, live.server.user ?? 'Log in');
  setChildren(byId('account'), live.connected && (live.server.user || choices.accounts) ? [who] : []);
}

export const refreshAccount = () => readChoices().then(showAccount);

let role;

// Another tab may have logged in, or hubd may accept the old token again.
live.onaccepted = () => {
  // The page is built again for a new role, because its controls depend on that.
  if (role && role !== live.server.role) dispatchEvent(new Event('hashchange'));
  role = live.server.role;
  if (live.isRefused) dialog.close();
  live.isRefused = false;
  refreshAccount();
};
addEventListener('storage', (event) => event.key === 'token' && reconnect());
