// Building the page. Text only ever goes in as text nodes, so no name can become markup.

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

// place makes children the content of parent. It leaves alone those that stay, which keeps their focus.
export function place(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

let toastTimer;
export function toast(text, bad = false) {
  Object.assign(byId('toast'), { textContent: text, className: bad ? 'bad' : '' });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => setText(byId('toast'), ''), bad ? 12000 : 4000);
}

// button runs one action at a time, and shows why it failed.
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
export const clock = (date) => [date.getHours(), date.getMinutes(), date.getSeconds()].map(pad).join(':');
export const day = (date) => [date.getFullYear(), date.getMonth() + 1, date.getDate()].map(pad).join('-');
export const when = (date) => (day(date) === day(new Date()) ? '' : day(date) + ' ') + clock(date);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;
