// Questions to the operator. Unlike confirm(), they leave the page and its horn running.
import { el } from './dom.js';

// field labels an input, a select or a textarea.
export const field = (label, input) => el(input.type === 'checkbox' ? 'label.check' : 'label.field', el('span', label), input);

// askForm shows a dialog, and gives its form's elements by name, or null if the operator cancels. content is any
// elements. If submit is given, it is called with the elements first, and an error of its keeps the dialog open.
export function askForm({ title, text = '', label, content = [], wide = false, submit }) {
  document.getElementById('question')?.close();
  const problem = el('p.problem', { role: 'alert' });
  const cancel = el('button', { type: 'button', onclick: () => dialog.close() }, 'Cancel');
  const agree = el('button.primary', label);
  const form = el('form', el('h2', title), text && el('p', text), content, problem, el('div.bar', agree, cancel));
  const dialog = el(wide ? 'dialog.wide' : 'dialog', { id: 'question', ariaLabel: title }, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    agree.disabled = true;
    try {
      await submit?.(form.elements);
      dialog.close('yes');
    } catch (error) {
      problem.textContent = error.message;
    }
    agree.disabled = false;
  };
  document.body.prepend(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue ? form.elements : null);
    };
  });
}

// ask gives the operator's note, or null if they cancel.
export async function ask({ withNote = true, content = [], ...question }) {
  const note = el('input', { name: 'note', maxLength: 500, autocomplete: 'off', autofocus: true });
  const answer = await askForm({ ...question, content: [...content, withNote && field('Note', note)] });
  return answer && note.value.trim();
}
