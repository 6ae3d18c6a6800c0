// Drives hubd's Ember+ provider, on the loopback port given, with a client that is not ours.
const { EmberClient } = require('emberplus-connection');

const count = (element) => Object.values(element.children ?? {}).reduce((sum, child) => sum + count(child), 1);
const answer = async (request) => (await request).response;

async function until(done) {
  while (!done()) await new Promise((resolve) => setTimeout(resolve, 20));
}

async function main() {
  const client = new EmberClient('127.0.0.1', Number(process.argv[2]), 20000);
  client.on('warn', (warning) => console.log('WARNING', warning));
  await client.connect();
  await client.expand(client.tree);
  const find = (path) => client.getElementByPath(`comm485.${path}`);
  const cameras = Object.values((await find('devices')).children).filter((d) => d.contents.identifier.startsWith('camera_') && d.children);
  const status = await find('devices.camera_1201.status');
  const shown = () => status.contents.enumeration.split('\n')[status.contents.value];
  console.log(`expanded ${cameras.length} cameras in ${count(client.tree[1])} elements`);

  await until(() => shown() === 'ALARM-NOTACK');
  const result = await answer(client.invoke(await find('devices.camera_1201.acknowledge')));
  await until(() => shown() === 'ALARM-ACK');
  console.log(`acknowledged: ${result.success}`);

  const inhibited = await find('devices.camera_1202.inhibited');
  await answer(client.setValue(inhibited, true));

  const matrix = await find('video.routing');
  for (const [target, source] of [[0x3001, 0x1234], [0x3fff, 0x1201]]) {
    await answer(client.matrixConnect(matrix, target, [source]));
    await until(() => matrix.contents.connections[target]?.sources[0] === source);
  }
  console.log(`switched: ${(await find('video.labels.targets.display_3001')).contents.value}`);

  const streamed = new Promise((resolve) => client.on('streamUpdate', (_, value) => resolve(value)));
  const ports = await find('devices.hub_6001.ports');
  await until(() => ports.children);
  await client.subscribe(ports.children[3]);
  console.log(`streamed: ${await streamed}`);
  client.discard();
  console.log('done');
}

main().catch((error) => {
  console.log('FAILED', error);
  process.exit(1);
});
