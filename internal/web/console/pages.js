// The console's pages. Each module adds its own with addPage.
import './network.js';
import './alarms.js';
import './plans.js';
import './device.js';
import './journal.js';
import './report.js';
import './setup.js';
import './abnormal.js';
import './walktest.js';
import './list.js';
