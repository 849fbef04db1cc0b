// What is run in each browser and runtime. It is bundled with the built package.
import { trustAnchors } from 'bruin-tls';
import { createFetch } from 'bruin-tls/fetch';
import { runTable } from './table.js';

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const rejection = (promise) => promise.then(String, (error) => [error.name, error.cause?.code]);

/** Gives JSON. `transport` is the option of that name. */
export async function exercise(transport, { site, other, mutual, ca, otherCa, clientAuth }) {
  const fetch = createFetch({ transport, trust: trustAnchors(ca), clientAuth });
  const doubting = createFetch({ transport, trust: trustAnchors(otherCa) });
  const json = async (...request) => (await fetch(...request)).json();
  const short = encodeURIComponent('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nshort');
  try {
    const { name, version } = await json(`${mutual}/peer`);
    const bomb = (await fetch(`${site}/bomb`)).body.getReader();
    for (let i = 0; i < 20; i++) await bomb.read().then(() => sleep(5));
    await bomb.cancel();
    const offered = (await json(`${site}/accepted`)).split(', ');
    const decoded = offered.map(async (coding) => (await (await fetch(`${site}/coded?with=${coding}`)).text()).length);
    return {
      peer: { name, version },
      decodedLengths: [...new Set(await Promise.all(decoded))],
      untrusted: await rejection(doubting(`${site}/echo`)),
      cutShort: await rejection((await fetch(`${site}/raw?text=${short}`)).text()),
      table: await runTable(fetch, { site, other }),
    };
  } finally {
    await fetch.close();
  }
}

/** Gives the length of a 24 MB download whose reader begins late. */
export async function slowDownload(transport, { plain, ca }) {
  const fetch = createFetch({ transport, trust: trustAnchors(ca) });
  const response = await fetch(`${plain}/zeros?megabytes=24`);
  await sleep(1500);
  const { byteLength } = await response.arrayBuffer();
  await fetch.close();
  return byteLength;
}
