// The horn. A browser plays no sound until the user has interacted with the page, so the button always shows whether
// sound works.
import { byId, setText } from './dom.js';

const audio = new AudioContext();
const toggle = byId('sound');
let muted = false; // Muting is not stored, so that a reloaded page always sounds.
let level = '';
let ticks = 0;
let newestHeard = 0;

function tone(frequency, delay, length) {
  const oscillator = new OscillatorNode(audio, { frequency, type: 'square' });
  oscillator.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
  oscillator.start(audio.currentTime + delay);
  oscillator.stop(audio.currentTime + delay + length);
}

const audible = () => !muted && audio.state === 'running';

function show() {
  setText(toggle, audible() ? 'Sound is on' : 'Sound is off: turn on');
  toggle.className = audible() ? '' : 'off';
}

// sound('alarm') is a two-tone horn, sound('fault') a beep every five seconds, and sound('') silence. newestAlarm is
// the id of the newest unacknowledged alarm: a new one ends the muting.
export function sound(wanted, newestAlarm = 0) {
  if (wanted === 'alarm' && (level !== wanted || newestAlarm > newestHeard)) muted = false;
  newestHeard = Math.max(newestHeard, newestAlarm);
  if (wanted !== level) ticks = 0;
  toggle.dataset.level = level = wanted;
  show();
}

setInterval(() => {
  if (audible() && level === 'alarm') [880, 660].forEach((frequency, i) => tone(frequency, i * 0.4, 0.35));
  if (audible() && level === 'fault' && ticks++ % 5 === 0) tone(440, 0, 0.25);
}, 1000);

toggle.onclick = async () => {
  muted = audible();
  await audio.resume();
  if (!muted) tone(660, 0, 0.1);
  show();
};
for (const eventName of ['pointerup', 'keyup']) addEventListener(eventName, (event) => event.target === toggle || audio.resume());
audio.onstatechange = show;
show();
