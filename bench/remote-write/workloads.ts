// Each workload goes from numbers to a compressed body, and nothing leaves the process. The writer's also makes the
// HTTP request and reads a reply, which the npm package leaves to `fetch`.
import type { Client } from 'bruin-tls';
import { PromClient, RemoteWriter, TimeSeries, WriteRequest } from 'bruin-tls/remote-write';
import { type Options, pushTimeseries } from 'prometheus-remote-write';

export interface Shape {
  readonly series: number;
  /** Of each series, in each request. */
  readonly samples: number;
  /** The value of a label that all the series have. */
  readonly job?: string;
}

/** Sends one request's worth of new samples. */
export type Round = () => Promise<void>;
/** Prepares a sender, which hands the bytes of each request to `sink`. */
export type Workload = (shape: Shape, sink: (request: Uint8Array) => void) => Round;

const url = 'http://127.0.0.1/api/v1/write';
const NAME = 'http_requests_total';
const START = Date.now() - 30 * 86_400_000;

function labelSets(count: number, job = 'gateway'): Record<string, string>[] {
  return Array.from({ length: count }, (_, i) => ({
    job,
    instance: `host-${i % 50}:9100`,
    route: `/api/items/${Math.floor(i / 50)}`,
    status: i % 7 ? '200' : '500',
  }));
}

const timeAt = (step: number): number => START + step * 1000;
const valueAt = (index: number, step: number): number => index * 1.5 + step * ((index % 13) + 0.37);

function promOver(sink: (request: Uint8Array) => void): PromClient {
  const reply = new TextEncoder().encode('HTTP/1.1 204 No Content\r\n\r\n');
  const client: Client = {
    connect: async () => {},
    write: async (request) => sink(request),
    read: async () => reply,
    stop: async () => {},
    connected: () => true,
  };
  return new PromClient({ url, client });
}

function smallApi(keepSeries: boolean): Workload {
  return ({ series: count, samples, job }, sink) => {
    const labels = labelSets(count, job);
    let all: TimeSeries[] = [];
    let request: WriteRequest | undefined;
    let step = 0;
    return async () => {
      if (!request || !keepSeries) {
        all = labels.map((set) => new TimeSeries(samples, NAME, set));
        request = new WriteRequest(all);
      }
      all.forEach((series, index) => {
        series.resetSamples();
        for (let i = step; i < step + samples; i++) series.addSample(timeAt(i), valueAt(index, i));
      });
      step += samples;
      sink(request.toSnappyProto());
    };
  };
}

/** The small API as it is meant to be used: series are made once, and filled again. */
export const keptSeries: Workload = smallApi(true);
/** The small API with every series made anew, from the same labels, for each request. */
export const newSeries: Workload = smallApi(false);

export const writerPush: Workload = ({ series, samples, job }, sink) => {
  const labels = labelSets(series, job);
  const writer = new RemoteWriter(promOver(sink), {
    maxBatchSamples: series * samples,
    maxQueueSamples: series * samples,
  });
  let step = 0;
  return async () => {
    for (const end = step + samples; step < end; step++) {
      labels.forEach((set, index) => {
        writer.push(NAME, set, valueAt(index, step), timeAt(step));
      });
    }
    const { sent, pushed } = await writer.flush();
    if (sent !== pushed) throw new Error(`Only ${sent} of ${pushed} samples were sent`);
  };
};

export const npmPackage: Workload = ({ series, samples, job }, sink) => {
  const labels = labelSets(series, job).map((set) => ({ __name__: NAME, ...set }));
  const fetch = async (_url: string, { body }: { body: Uint8Array }): Promise<unknown> => {
    sink(body);
    return { status: 204, statusText: 'No Content', text: async () => '' };
  };
  let step = 0;
  return async () => {
    const all = labels.map((set, index) => {
      const batch: { timestamp: number; value: number }[] = [];
      for (let i = step; i < step + samples; i++) batch.push({ timestamp: timeAt(i), value: valueAt(index, i) });
      return { labels: set, samples: batch };
    });
    step += samples;
    await pushTimeseries(all, { url, fetch } as unknown as Options);
  };
};
