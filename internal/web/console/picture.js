// The section that shows a camera's picture, with an editor for its mask drawn over it.
import { askForm } from './dialog.js';
import { button, capitalise, formatTime, el, setText, toast } from './dom.js';
import { may, pathOf, transfer } from './live.js';

const WIDTH = 352, HEIGHT = 288, STEP = 8;
// From this share of the view, a mask is abnormal: see station.HeavyMask.
const HEAVY = 0.5;
const percentOf = (share) => (share < 1 ? Math.min(Math.max(Math.round(100 * share), 1), 99) : 100) + '%';
const newCanvas = () => el('canvas', { width: WIDTH, height: HEIGHT });

export function pictureSection(address, signal) {
  const image = el('img', { alt: 'The view of the camera' });
  const overlay = Object.assign(newCanvas(), { tabIndex: 0, ariaLabel: 'Mask. Arrow keys move, and space sets each corner of a rectangle.' });
  const caption = el('span.quiet');
  const note = el('span.quiet');
  const bar = el('progress', { hidden: true, ariaLabel: 'Transfer' });
  const mask = newCanvas(); // The camera ignores the areas that are white.
  const maskContext = mask.getContext('2d', { willReadFrequently: true });
  let share = 0, loaded = false, changed = false, erasing = false, corner = null, cursor = { x: WIDTH / 2, y: HEIGHT / 2 };

  const selection = () => [Math.min(corner.x, cursor.x), Math.min(corner.y, cursor.y), Math.abs(corner.x - cursor.x), Math.abs(corner.y - cursor.y)];

  function draw() {
    const pixels = maskContext.getImageData(0, 0, WIDTH, HEIGHT);
    let masked = 0;
    for (let i = 0; i < WIDTH * HEIGHT; i++) {
      const on = pixels.data[4 * i] > 127, stripe = ((i % WIDTH) + Math.floor(i / WIDTH)) % 8 < 2;
      pixels.data.set([110, 70, 255, on ? (stripe ? 230 : 90) : 0], 4 * i);
      masked += on;
    }
    const overlayContext = overlay.getContext('2d');
    overlayContext.putImageData(pixels, 0, 0);
    overlayContext.strokeStyle = overlayContext.fillStyle = '#ffe14d';
    if (corner) overlayContext.strokeRect(...selection());
    if (overlay.matches(':focus-visible')) [[-6, -1, 12, 2], [-1, -6, 2, 12]].forEach(([x, y, w, h]) => overlayContext.fillRect(cursor.x + x, cursor.y + y, w, h));
    share = masked / (WIDTH * HEIGHT);
    const covers = masked ? `${percentOf(share)} of the view is ignored` : 'Nothing is masked';
    setText(note, loaded ? covers + (changed ? ', not yet saved' : '') : 'The mask has not been read');
    note.className = share >= HEAVY ? 'problem' : 'quiet';
    save.disabled = !changed;
  }

  function paint(colour, area) {
    maskContext.fillStyle = colour;
    maskContext.fillRect(...area);
    [changed, corner] = [true, null];
    draw();
  }

  function setCorner() {
    // Editing waits until the mask has been read, because saving would otherwise overwrite a mask that the operator has
    // never seen.
    if (!loaded || !may('engineer')) return;
    if (corner) return paint(erasing ? '#000' : '#fff', selection());
    corner = cursor;
    draw();
  }

  function moveTo(x, y) {
    cursor = { x: Math.min(Math.max(Math.round(x), 0), WIDTH), y: Math.min(Math.max(Math.round(y), 0), HEIGHT) };
  }

  function moveToPointer(event) {
    const area = overlay.getBoundingClientRect();
    moveTo(((event.clientX - area.left) * WIDTH) / area.width, ((event.clientY - area.top) * HEIGHT) / area.height);
  }

  overlay.onpointerdown = (event) => {
    overlay.setPointerCapture(event.pointerId);
    moveToPointer(event);
    corner = null;
    setCorner();
  };
  overlay.onpointermove = (event) => corner && (moveToPointer(event), draw());
  overlay.onpointerup = (event) => corner && (moveToPointer(event), setCorner());
  overlay.onfocus = overlay.onblur = draw;
  overlay.onkeydown = (event) => {
    const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const step = event.shiftKey ? 1 : STEP;
    if (move) moveTo(cursor.x + step * move[0], cursor.y + step * move[1]);
    else if (event.key === ' ' || event.key === 'Enter') setCorner();
    else if (event.key === 'Escape') corner = null;
    else return;
    event.preventDefault();
    draw();
  };

  async function grab(kind) {
    const picture = await transfer(`${pathOf(address)}/picture?kind=${kind}`, { signal }, bar);
    URL.revokeObjectURL(image.src);
    image.src = URL.createObjectURL(picture);
    setText(caption, `A still from ${formatTime(new Date())}`);
  }

  async function loadMask() {
    maskContext.drawImage(await createImageBitmap(await transfer(pathOf(address) + '/mask', { signal }, bar)), 0, 0);
    [loaded, changed] = [true, false];
    draw();
  }

  // A file goes into the editor, as hubd reads it, and so is seen over the picture before it is saved.
  async function openFile(chosen) {
    const { png, notes = [] } = JSON.parse(await (await transfer('mask-preview', { method: 'POST', body: chosen }, bar)).text());
    maskContext.drawImage(await createImageBitmap(new Blob([Uint8Array.from(atob(png), (character) => character.charCodeAt(0))])), 0, 0);
    [loaded, changed] = [true, true];
    draw();
    if (notes.length) toast(capitalise(notes.join('; ')));
  }

  const file = el('input', { type: 'file', accept: 'image/png,image/jpeg', hidden: true });
  file.onchange = () => openFile(file.files[0]).catch((error) => toast(error.message, true)).finally(() => (file.value = ''));

  const agreesToHeavyMask = () => askForm({
    title: `Mask ${percentOf(share)} of the view?`, label: 'Save mask', text: 'The camera will see no fire there, and will be listed as abnormal.',
  });

  const save = button('.primary', 'Save mask', async () => {
    if (share >= HEAVY && !(await agreesToHeavyMask())) return;
    await transfer(pathOf(address) + '/mask', { method: 'PUT', body: await new Promise((done) => mask.toBlob(done)) }, bar);
    await loadMask();
    toast('The camera has stored the mask' + (share ? `, which covers ${percentOf(share)} of its view` : ''));
  });
  const erase = button('', 'Erase', () => (erase.ariaPressed = erasing = !erasing));
  erase.ariaPressed = false;
  draw();

  return {
    node: el('section',
      el('div.heading', el('h2', 'Picture ', caption), el('span.bar', bar, button('', 'Grab', () => grab('jpeg')),
        button('', 'Thresholded', () => grab('thresholded')), button('', 'Raw', () => grab('raw')))),
      el('div.view', el('p.quiet', 'No picture yet'), image, overlay),
      el('div.heading', note, el('span.bar.engineer', button('', 'Open a file…', () => file.click()), file, erase, button('', 'Clear', () => loaded && paint('#000', [0, 0, WIDTH, HEIGHT])), button('', 'Revert', loadMask), save)),
      el('p.quiet.engineer', 'Drag over what the camera is to ignore, or use the arrow keys and space. It will see no fire there.')),
    load: () => grab('jpeg').finally(loadMask),
  };
}
