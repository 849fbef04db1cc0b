// Logs in to an MQTT broker with a client certificate, and publishes a message to itself.
import { readFileSync } from 'node:fs';
import { connect } from 'bruin-tls/node';
import { MqttClient } from 'mqtt';

const [host, port, ...files] = process.argv.slice(2);
if (!host || !port || files.length !== 3) throw new Error('Usage: mqtt.ts HOST PORT CA_FILE CERT_FILE KEY_FILE');
const [ca, cert, key] = files.map((file) => readFileSync(file));

// MQTT.js calls this again for each reconnection.
const client = new MqttClient(() => connect({ host, port, servername: host, ca, cert, key }), {});

client.on('connect', async () => {
  await client.subscribeAsync('bruin/example');
  await client.publishAsync('bruin/example', 'hello');
});
client.on('message', (topic, payload) => {
  console.log(`${topic}: ${payload}`);
  client.end();
});
client.on('error', (error) => {
  console.error(error);
  process.exitCode = 1;
  client.end(true);
});
