// The horn. A browser plays no sound until the user has interacted with the page, so the button always shows whether
// sound works.
import { byId, setText } from './dom.js';

const audio = new AudioContext();
const toggle = byId('sound');
// calls has 'alarm' or 'fault' for each thing that calls for an operator, and silenced the keys of those that had come
// when the horn was silenced. So anything new sounds. Neither is stored, so a reloaded page sounds too.
let calls = new Map(), silenced = new Set();
let level = '';
let ticks = 0;

function tone(frequency, delay, length) {
  const oscillator = new OscillatorNode(audio, { frequency, type: 'square' });
  oscillator.connect(new GainNode(audio, { gain: 0.15 })).connect(audio.destination);
  oscillator.start(audio.currentTime + delay);
  oscillator.stop(audio.currentTime + delay + length);
}

const works = () => audio.state === 'running';
const horn = () => [880, 660].forEach((frequency, i) => tone(frequency, i * 0.4, 0.35));

function show() {
  const levels = new Set([...calls].filter(([key]) => !silenced.has(key)).map(([, kind]) => kind));
  const wanted = levels.has('alarm') ? 'alarm' : levels.size ? 'fault' : '';
  if (wanted !== level) ticks = 0;
  toggle.dataset.level = level = wanted;
  const [className, text] = !works() ? ['off', 'Turn sound on'] : level ? ['primary', 'Silence'] : silenced.size ? ['off', 'Silenced'] : ['idle', 'Test horn'];
  toggle.className = className;
  toggle.title = text === 'Silenced' ? 'Until the next new alarm or fault. Press to sound again.' : '';
  setText(toggle, text);
}

// sound takes all that calls now. An alarm is a two-tone horn, and a fault a beep every five seconds.
export function sound(now) {
  calls = now;
  silenced = new Set([...silenced].filter((key) => calls.has(key)));
  show();
}

setInterval(() => {
  if (works() && level === 'alarm') horn();
  if (works() && level === 'fault' && ticks++ % 5 === 0) tone(440, 0, 0.25);
}, 1000);

toggle.onclick = async () => {
  if (!works()) await audio.resume();
  else if (level) silenced = new Set(calls.keys());
  else if (silenced.size) silenced.clear();
  else horn();
  show();
};
for (const eventName of ['pointerup', 'keyup']) addEventListener(eventName, (event) => event.target === toggle || audio.resume());
audio.onstatechange = show;
show();
