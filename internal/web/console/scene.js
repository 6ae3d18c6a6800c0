// The part of a device's page that an operator needs in a fire: what to do, what the camera saw, and where it is.
import { el, formatTimestamp, setText } from './dom.js';
import { recordsOf } from './live.js';
import { linkToPlan, plans, planView } from './planview.js';
import { showStill, stillOf } from './stills.js';

export function sceneSection() {
  const guidance = el('p.guidance'), caption = el('figcaption'), still = el('div.still'), link = el('a'), view = planView();
  const picture = el('figure', still, caption), place = el('figure.place', view.node, el('figcaption', link));
  const node = el('section.scene', el('h2', 'At the alarm'), guidance, el('div.figures', picture, place));
  let shown;

  function update(device) {
    const record = recordsOf(device.address).find(({ kind }) => kind === 'alarm');
    node.hidden = !record;
    if (!record) return;
    if (shown !== record.id) still.replaceChildren();
    shown = record.id;
    showStill(still, record);
    setText(guidance, device.guidance ?? '');
    const taken = stillOf(record)?.taken, late = taken && Math.round((taken - new Date(record.raised)) / 1000);
    setText(caption, !taken ? (record.condition === 'standing' ? 'No picture has come yet.' : 'No picture was grabbed.')
      : `Grabbed at ${formatTimestamp(taken)}` + (late > 1 ? `, ${late < 120 ? late + ' s' : Math.round(late / 60) + ' min'} after the alarm` : ''));
    const plan = plans.byMimic.get(device.mimic);
    place.hidden = !plan?.markers.some((marker) => marker.address === device.address);
    if (place.hidden) return;
    view.show(plan, { focus: device.address });
    link.href = linkToPlan(plan.mimic);
    setText(link, `The plan of ${plan.mimic}`);
  }
  return { node, update };
}
