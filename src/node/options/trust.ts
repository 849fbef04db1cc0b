import { RecentMap } from '../../codec/recent-map.ts';
import type { TrustAnchors } from '../../x509/anchor-set.ts';
import { trustAnchors } from '../../x509/trust-anchors.ts';
import { systemRoots } from '../system-roots.ts';
import { type ConnectOptions, fileOption } from './connect-options.ts';
import { digestOptions } from './digest.ts';

/** A program gives the same few values of `ca` again and again, and a set of anchors remembers what it has verified. */
const recent = /* @__PURE__ */ new RecentMap<TrustAnchors>(16);

/** The anchors of `ca`, or the system's roots without it. */
export function readTrust({ ca }: ConnectOptions): TrustAnchors {
  if (!ca) return systemRoots();
  const files = [ca].flat().map((file) => fileOption('ca', file));
  const digest = digestOptions(files);
  const anchors = recent.get(digest) ?? trustAnchors(files);
  recent.set(digest, anchors);
  return anchors;
}
