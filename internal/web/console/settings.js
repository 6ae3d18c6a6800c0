// The form that shows and changes a device's settings.
import { button, capitalise, el, toast } from './dom.js';
import { call, may, pathOf } from './live.js';

export const labelOf = (name) => capitalise(name.replaceAll('-', ' ').replace(/^relay/, 'relay ').replace(/\b(crc|vcr)\b/, (word) => word.toUpperCase()));

function inputOf({ name, value, takes, choices }) {
  const input = choices ? el('select', [...new Set([...choices, value])].map((choice) => el('option', choice))) : el('input');
  Object.assign(input, { name, value, stored: value, title: takes, disabled: !may('engineer') });
  input.oninput = () => input.classList.toggle('changed', input.value !== value);
  return el('label', labelOf(name), input);
}

export function settingsSection(device, signal) {
  const path = pathOf(device.address) + '/settings';
  const grid = el(device.class === 'relay card' ? 'div.settings.by-relay' : 'div.settings');
  const notes = el('div', { role: 'status' });
  function show(fields) {
    grid.replaceChildren(...fields.map(inputOf));
    notes.replaceChildren(...fields.filter((field) => field.note).map((field) => el('p.problem', 'Note: ' + field.note)));
  }
  const load = async () => show(await call('GET', path, null, signal));
  const save = button('.engineer', 'Save settings', async () => {
    const changed = [...grid.querySelectorAll('input, select')].filter((input) => input.value !== input.stored);
    if (!changed.length) return toast('Nothing was changed');
    show(await call('PATCH', path, Object.fromEntries(changed.map((input) => [input.name, input.value]))));
    toast('The device has stored its settings');
  });
  grid.onkeydown = (event) => event.key === 'Enter' && event.target.tagName === 'INPUT' && save.click();
  return { node: el('section', el('h2', 'Settings'), grid, notes, el('div.bar', save, button('', 'Read again', load))), load };
}
