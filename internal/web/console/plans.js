// The page of site plans: one for each mimic of the device list. An engineer uploads its image and arranges its markers.
import { ask } from './dialog.js';
import { button, count, el, setChildren, setText, toast } from './dom.js';
import { items } from './items.js';
import { call, live, may, nameOf, request, stateOf } from './live.js';
import { tileOf } from './network.js';
import { linkToPlan, loadPlans, moveMarker, planPath, plans, planView } from './planview.js';
import { addPage } from './shell.js';

const MAX_IMAGE = 8 << 20;
const MAX_UNPLACED = 60;
const ZOOMS = [1, 2, 4];
const KEY_STEP = 0.01;

addPage('plans', {
  title: 'Plans', order: 30, make: ({ args: [mimic] }) => plansPage(mimic && decode(mimic)),
  visible: () => may('engineer') || [...plans.byMimic.values()].some((plan) => plan.digest),
});

function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const clamp = (value) => Math.min(Math.max(value, 0), 1);

// arranger returns a function that makes a marker which can be dragged, or moved with the arrow keys. Each move is
// stored when it ends.
function arranger(sheet, currentPlan) {
  const pointOf = (event) => {
    const area = sheet.getBoundingClientRect();
    return { x: (event.clientX - area.left) / area.width, y: (event.clientY - area.top) / area.height };
  };
  const isOnSheet = ({ x, y }) => x === clamp(x) && y === clamp(y);

  return (address) => {
    const node = el('button', { type: 'button' });
    const placed = () => currentPlan().markers.find((marker) => marker.address === address);
    let at = null, ghost = null;

    // store places the marker, or with no point takes it off. The marker stays where it was put until hubd has answered.
    async function store(point) {
      const path = `${planPath(currentPlan().mimic)}/markers/${address.slice(1)}`;
      at = null;
      await call(point ? 'PUT' : 'DELETE', path, point).catch((error) => toast(error.message, true));
      await loadPlans();
      if (at) return;
      node.held = node.look = null;
      live.onchange(true);
    }
    function moveTo(point) {
      at = point;
      node.held = true;
      ghost ??= placed() ? null : sheet.appendChild(el('span.marker.ghost', el('span.dot', '●')));
      moveMarker(ghost ?? node, { x: clamp(at.x), y: clamp(at.y) });
    }
    function drop() {
      ghost?.remove();
      ghost = null;
      if (at) store(isOnSheet(at) ? at : null);
    }

    let start;
    node.onpointerdown = (event) => {
      node.setPointerCapture(event.pointerId);
      start = event;
    };
    node.onpointermove = (event) => {
      if (node.hasPointerCapture(event.pointerId) && (at || Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 3)) moveTo(pointOf(event));
    };
    node.onpointercancel = () => at && (at = placed() ? { x: placed().x, y: placed().y } : { x: -1, y: -1 });
    node.onlostpointercapture = node.onblur = drop;
    node.onclick = () => placed() || node.held || store({ x: 0.5, y: 0.5 });
    node.onkeydown = (event) => {
      const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key], from = at ?? placed();
      if (!placed()) return;
      if (event.key === 'Delete' || event.key === 'Backspace') store(null);
      if (!move) return;
      event.preventDefault();
      const step = event.shiftKey ? KEY_STEP / 5 : KEY_STEP;
      moveTo({ x: clamp(from.x + step * move[0]), y: clamp(from.y + step * move[1]) });
      clearTimeout(node.timer);
      node.timer = setTimeout(drop, 400);
    };
    return node;
  };
}

function plansPage(wanted) {
  const view = planView(), tabs = el('nav.tabs', { ariaLabel: 'Plans' }), title = el('h2'), empty = el('p.empty');
  const unplacedTitle = el('h3'), unplaced = el('div.tiles');
  const help = el('p.quiet', 'Drag each device to its place, or press it and use the arrow keys. Drag one off the plan to remove it. Each move is saved.');
  const nodes = new Map(), cached = (key, make) => nodes.get(key) ?? nodes.set(key, make()).get(key);
  // wantsToArrange outlasts the moment after an upload in which the page does not have the image yet.
  let plan, wantsToArrange = false, arranging = false, zoom = 0;
  const makeMovable = arranger(view.sheet, () => plan);

  const file = el('input', { type: 'file', accept: '.png,.jpg,.jpeg,.svg', hidden: true });
  file.onchange = () => upload(file.files[0]).catch((error) => toast(error.message, true)).finally(() => (file.value = ''));
  async function upload(image) {
    if (image.size > MAX_IMAGE) throw new Error(`${image.name} is larger than the limit of ${MAX_IMAGE >> 20} MiB`);
    const { removed } = await (await request(planPath(plan.mimic) + '/image', { method: 'PUT', body: image })).json();
    toast(removed ? `A plan only draws, so these were left out: ${removed.join(', ')}` : 'The plan is stored');
    wantsToArrange = true;
    await loadPlans();
  }
  const choose = button('.engineer', '', () => file.click());
  const remove = button('.engineer', 'Remove…', async () => {
    const text = `Its image and its ${count(plan.markers.length, 'marker')} go for good.`;
    if ((await ask({ title: `Remove the plan of ${plan.mimic}?`, text, label: 'Remove', withNote: false })) !== null) await call('DELETE', planPath(plan.mimic));
  });
  const arrange = button('.engineer', '', () => ((wantsToArrange = !arranging), update()));
  const magnify = button('', 'Zoom', () => {
    zoom = (zoom + 1) % ZOOMS.length;
    view.sheet.style.setProperty('--zoom', ZOOMS[zoom]);
    setText(magnify, zoom ? `Zoom ${ZOOMS[zoom]}×` : 'Zoom');
  });
  const node = el('section', el('div.heading', title, tabs, el('span.bar', magnify, choose, remove, arrange, file)), help, view.node, empty, unplacedTitle, unplaced);

  function tabOf({ mimic, devices }) {
    const tab = cached('tab' + mimic, () => el('a', { href: linkToPlan(mimic) }, mimic, el('span', el('span.state'))));
    const having = (flag) => devices.filter((address) => live.devices.get(address)?.[flag]).length;
    const alarms = having('alarm'), faults = having('fault');
    tab.ariaCurrent = mimic === plan.mimic ? 'page' : null;
    tab.lastChild.className = alarms ? 'alarm' : 'failure';
    setText(tab.lastChild.firstChild, alarms ? ` ▲ ${alarms}` : faults ? ` ✖ ${faults}` : '');
    return tab;
  }

  function trayItemOf(device) {
    const item = cached('tray' + device.address, () => Object.assign(makeMovable(device.address), { className: 'tile' }));
    setText(item, `${nameOf(device)} ${device.address}`);
    return item;
  }

  // Devices with no marker are listed, abnormal ones first, so that a plan cannot look calm while one is in alarm.
  function showUnplaced() {
    const placed = new Set(plan.markers.map((marker) => marker.address));
    const rank = (device) => (device.alarm ? 0 : stateOf(device) === 'normal' ? 2 : 1);
    const rest = plan.devices.filter((address) => !placed.has(address)).flatMap((address) => live.devices.get(address) ?? []).sort((a, b) => rank(a) - rank(b));
    const shown = rest.slice(0, MAX_UNPLACED);
    setText(unplacedTitle, `${count(rest.length, 'device')} not on the plan` + (rest.length > shown.length ? `; the first ${shown.length} are shown` : ''));
    unplacedTitle.hidden = !rest.length;
    setChildren(unplaced, shown.map((device) => (arranging ? trayItemOf(device) : tileOf(device, cached(device.address, () => el('a'))))));
  }

  function update() {
    const all = [...plans.byMimic.values()];
    // With no mimic named, the page opens on the first alarm's plan, and then stays there.
    plan = plans.byMimic.get(wanted) ?? plans.byMimic.get(items().first?.device.mimic) ?? all.find((one) => one.digest) ?? all[0];
    wanted = plan?.mimic ?? wanted;
    const drawn = Boolean(plan?.digest);
    arranging = wantsToArrange && drawn && may('engineer');
    setText(title, all.length === 1 ? plan.mimic : 'Plans');
    setText(empty, !plans.loaded ? 'Waiting for hubd.' : plan ? `${plan.mimic} has no image yet. It takes a PNG, a JPEG or an SVG of up to 8 MiB.`
      : 'A plan belongs to a mimic of the device list. Give the list a column “mimic”, and each name in it can have an image here.');
    setText(choose, drawn ? 'Replace image…' : 'Upload image…');
    setText(arrange, arranging ? 'Done' : 'Arrange');
    arrange.classList.toggle('primary', arranging);
    empty.hidden = drawn;
    view.node.hidden = magnify.hidden = arrange.hidden = !drawn;
    help.hidden = remove.hidden = !arranging;
    choose.hidden = !plan || (drawn && !arranging);
    tabs.hidden = all.length < 2;
    unplaced.hidden = unplacedTitle.hidden = !plan;
    setChildren(tabs, all.map(tabOf));
    if (drawn) view.show(plan, { make: arranging ? makeMovable : undefined });
    if (plan) showUnplaced();
  }
  return { node, update };
}
