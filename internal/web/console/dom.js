// Helpers that build the page. They insert text only as text nodes, so that a device's name can never become markup.

export const byId = (id) => document.getElementById(id);

// el('a.tile', {href}, 'text', child) makes an element. The properties may be left out.
export function el(kind, ...content) {
  const [tag, ...classes] = kind.split('.');
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(' ');
  if (content[0]?.constructor === Object) Object.assign(node, content.shift());
  node.append(...content.flat().filter((part) => part || part === 0));
  return node;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// setChildren makes children the content of parent. It does not move a child that is already in place, so that the
// child keeps the keyboard focus.
export function setChildren(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

let toastTimer;
export function toast(text, isError = false) {
  Object.assign(byId('toast'), { textContent: text, className: isError ? 'bad' : '' });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(byId('toast'), ''), isError ? 12000 : 4000);
}

// button makes a button that ignores clicks while its action runs, and shows the error if the action fails.
export function button(kind, label, action) {
  const node = el('button' + kind, { type: 'button' }, label);
  node.onclick = async () => {
    if (node.ariaBusy === 'true') return;
    node.ariaBusy = 'true';
    try {
      await action();
    } catch (error) {
      if (error.name !== 'AbortError') toast(error.message, true);
    }
    node.ariaBusy = 'false';
  };
  return node;
}

const pad = (n) => String(n).padStart(2, '0');
export const formatTime = (date) => [date.getHours(), date.getMinutes(), date.getSeconds()].map(pad).join(':');
export const formatDate = (date) => [date.getFullYear(), date.getMonth() + 1, date.getDate()].map(pad).join('-');
export const formatTimestamp = (date) => (formatDate(date) === formatDate(new Date()) ? '' : formatDate(date) + ' ') + formatTime(date);
export const capitalise = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;
