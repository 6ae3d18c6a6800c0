// Drives hubd's Ember+ provider, on the loopback port given, with node-emberplus. The test defines expand() before this
// text, as docs/gateways.md gives it.
const { EmberClient, EmberClientEvent } = require('node-emberplus');

async function until(done) {
  while (!done()) await new Promise((resolve) => setTimeout(resolve, 20));
}

async function main() {
  const client = new EmberClient({ host: '127.0.0.1', port: Number(process.argv[2]), timeoutValue: 20000 });
  client.on(EmberClientEvent.ERROR, (error) => console.log('WARNING', error));
  await client.connectAsync();
  await expand(client);
  const child = (node, identifier) => node.getChildren().find((c) => c.contents.identifier === identifier);
  const find = (path) => `comm485.${path}`.split('.').reduce(child, client.root);
  console.log(`expanded ${find('devices.camera_1201').getChildren().length} children of a camera`);

  await until(() => find('devices.camera_1201.alarm').contents.value && find('flags.alarms.camera_1201').contents.value);
  console.log('saw the alarm');
  await client.invokeFunctionAsync(find('devices.camera_1201.acknowledge'), []);
  await until(() => !find('devices.camera_1201.unacknowledged').contents.value);
  console.log('acknowledged');
  await until(() => find('flags.faults.camera_1202').contents.value);
  await client.disconnectAsync();
  console.log('done');
}

main().catch((error) => {
  console.log('FAILED', error);
  process.exit(1);
});
