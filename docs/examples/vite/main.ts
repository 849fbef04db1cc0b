// Queries PostgreSQL with pg and publishes the answer with MQTT.js, from a browser, through `bruin tunnel --wisp`.
import { WispTunnel } from 'bruin-tls';
import { setTransport } from 'bruin-tls/net';
import { connect } from 'bruin-tls/tls';
import mqtt from 'mqtt';
import pg from 'pg';

const form = document.querySelector('form') as HTMLFormElement;
const output = document.querySelector('output') as HTMLOutputElement;

type Fields = Record<'tunnelUrl' | 'connectionString' | 'broker' | 'ca', string>;

async function run({ tunnelUrl, connectionString, broker, ca }: Fields): Promise<string> {
  const tunnel = new WispTunnel(tunnelUrl);
  setTransport(() => tunnel.client());

  const database = new pg.Client({ connectionString, ssl: { ca } });
  await database.connect();
  const { rows } = await database.query('SELECT version FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
  await database.end();
  const message = `PostgreSQL answered over ${rows[0].version}`;

  // The browser build of MQTT.js has no `tls` to alias, so it is handed the socket.
  const [host, port] = broker.split(':');
  const client = new mqtt.MqttClient(() => connect({ host, port, servername: host, ca }), { reconnectPeriod: 0 });
  const failed = new Promise((_, reject) => {
    client.on('error', reject).on('close', () => reject(new Error('The broker closed the connection')));
  });
  await Promise.race([client.publishAsync('bruin/example', message, { qos: 1 }), failed]);
  await client.endAsync();
  return `Published: ${message}`;
}

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  output.value = '';
  output.value = await run(Object.fromEntries(new FormData(form)) as Fields).catch(
    (error) => `Failed: ${error.message}`,
  );
});
