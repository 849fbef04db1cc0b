import { randomBytes } from 'node:crypto';
import { ClientEngine, nobleCrypto } from '../../src/index.ts';
import { perform } from '../../src/vectors/perform.ts';
import { clientShape, engineOptions } from '../../src/vectors/transcript.ts';
import { splitRecords } from '../../test/support/peers/wire.js';
import { toJson } from './json.js';
import { join } from './reference.js';

/** One connection of our engine, and the notes on it: what it drew, was given, sent and delivered. */
export class Take {
  random = join();
  steps = [];

  /** `fixedRandom` repeats the draws of an earlier take. */
  constructor(client, session, fixedRandom = join()) {
    const random = (length) => {
      const bytes = join(fixedRandom.subarray(this.random.length), randomBytes(length)).subarray(0, length);
      this.random = join(this.random, bytes);
      return bytes;
    };
    const options = engineOptions(clientShape(toJson(client), 'client'), nobleCrypto);
    this.engine = new ClientEngine({ ...options, random });
    this.engine.reset(client.serverName, session);
  }

  /** Input joins the step before unless the client has spoken since, so that each step is a whole flight. */
  async act(verb, bytes) {
    const { sends, delivers } = await perform(this.engine, { do: verb, bytes }, 'whole');
    const last = this.steps.at(-1);
    if (!(verb === 'receive' && last.do === verb && !last.sends)) this.steps.push({ do: verb });
    const step = this.steps.at(-1);
    for (const [field, more] of Object.entries({ bytes, sends, delivers })) {
      if (more?.length) step[field] = join(step[field] ?? [], more);
    }
    return sends;
  }

  get sent() {
    return splitRecords(join(...this.steps.map(({ sends }) => sends ?? [])));
  }

  get received() {
    return splitRecords(join(...this.steps.map((step) => (step.do === 'receive' ? step.bytes : []))));
  }

  get delivered() {
    return join(...this.steps.map(({ delivers }) => delivers ?? []));
  }
}
