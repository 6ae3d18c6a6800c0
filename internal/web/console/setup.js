// The engineer's page for the station itself.
import { accountsSection } from './accounts.js';
import { backupSection, restoreSection } from './backup.js';
import { el } from './dom.js';
import { live, may } from './live.js';
import { addPage } from './shell.js';

function setupPage() {
  const sections = [accountsSection(), backupSection(), restoreSection()];
  const content = el('div', sections.map((section) => section.node));
  const refusal = el('section', el('h2', 'Set-up'), el('p.quiet', 'Only an engineer may use this page.'));
  return {
    node: el('div', content, refusal),
    update() {
      content.hidden = !may('engineer');
      refusal.hidden = may('engineer') || !live.connected;
      for (const section of sections) section.update?.();
    },
  };
}

addPage('setup', { title: 'Set-up', order: 90, visible: () => may('engineer'), make: setupPage });
