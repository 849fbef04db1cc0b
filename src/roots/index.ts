import type { TrustAnchors } from '../x509/anchor-set.ts';
import { ROOTS } from './mozilla.generated.ts';
import { publicRoots } from './public-roots.ts';

export { mozillaRootsDate } from './mozilla.generated.ts';

/**
 * Mozilla's roots for server authentication: a value for `trust`, and an input of `trustAnchors`.
 * Under them a host must be in the certificate's subjectAltName, since a common name does not count.
 */
export const mozillaRoots: TrustAnchors = /* @__PURE__ */ publicRoots(ROOTS);
