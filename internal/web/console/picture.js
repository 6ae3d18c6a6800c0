// The section that shows a camera's picture, with an editor for its mask drawn over it.
import { button, formatTime, el, setText, toast } from './dom.js';
import { pathOf, transfer } from './live.js';

const WIDTH = 352, HEIGHT = 288, STEP = 8;
const newCanvas = () => el('canvas', { width: WIDTH, height: HEIGHT });

export function pictureSection(address, signal) {
  const image = el('img', { alt: 'The view of the camera' });
  const overlay = Object.assign(newCanvas(), { tabIndex: 0, ariaLabel: 'Mask. Arrow keys move, and space sets each corner of a rectangle.' });
  const caption = el('span.quiet');
  const note = el('span.quiet');
  const bar = el('progress', { hidden: true, ariaLabel: 'Transfer' });
  const mask = newCanvas(); // The camera ignores the areas that are white.
  const maskContext = mask.getContext('2d', { willReadFrequently: true });
  let loaded = false, changed = false, erasing = false, corner = null, cursor = { x: WIDTH / 2, y: HEIGHT / 2 };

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
    const share = masked ? `${Math.max(1, Math.round((100 * masked) / (WIDTH * HEIGHT)))}% of the view is ignored` : 'Nothing is masked';
    setText(note, loaded ? share + (changed ? ', not yet saved' : '') : 'The mask has not been read');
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
    if (!loaded) return;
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

  const save = button('.primary', 'Save mask', async () => {
    await transfer(pathOf(address) + '/mask', { method: 'PUT', body: await new Promise((done) => mask.toBlob(done)) }, bar);
    await loadMask();
    toast('The camera has stored the mask');
  });
  const erase = button('', 'Erase', () => (erase.ariaPressed = erasing = !erasing));
  erase.ariaPressed = false;
  draw();

  return {
    node: el('section',
      el('div.heading', el('h2', 'Picture ', caption), el('span.bar', bar, button('', 'Grab', () => grab('jpeg')),
        button('', 'Thresholded', () => grab('thresholded')), button('', 'Raw', () => grab('raw')))),
      el('div.view', el('p.quiet', 'No picture yet'), image, overlay),
      el('div.heading', note, el('span.bar.operate', erase, button('', 'Clear', () => loaded && paint('#000', [0, 0, WIDTH, HEIGHT])), button('', 'Revert', loadMask), save)),
      el('p.quiet.operate', 'Drag over what the camera is to ignore, or use the arrow keys and space. It will see no fire there.')),
    load: () => grab('jpeg').finally(loadMask),
  };
}
