import type { MaybePromise } from '../crypto/task.ts';
import type { TlsError } from '../errors/tls-error.ts';
import type { Issuer } from './anchor.ts';
import type { Certificate } from './certificate.ts';
import { quoted } from './name.ts';
import { refusal } from './path-rules.ts';
import { checkKeySize, mayUse } from './public-key.ts';
import type { ChainPolicy } from './trust.ts';

/** Throws where the policy refuses the signature's algorithm or key. Otherwise gives the check of its arithmetic. */
export function prepareLink(child: Certificate, issuer: Issuer, policy: ChainPolicy): () => MaybePromise<boolean> {
  const { algorithm, message, signature } = child.readSignature();
  const { issuerKey } = issuer;
  if ('hash' in algorithm && algorithm.hash === 'sha1' && !policy.allowSha1) {
    throw refusal('X509_UNSUPPORTED', child, 'is signed with SHA-1. Reissue it with SHA-256, or set `allowSha1`');
  }
  checkKeySize(issuerKey.key, policy.minRsaBits, () => `The CA ${quoted(issuer.subject)}`);
  if (!mayUse(issuerKey.pssOnly, algorithm)) {
    throw refusal('X509_BAD_SIGNATURE', child, "is signed in a way that its issuer's RSA-PSS key forbids");
  }
  return () => policy.crypto.verify(issuerKey.key, algorithm, message, signature);
}

/**
 * Why a signature did not verify: it is damaged, or the signer is another CA of the same name. Key identifiers tell
 * which. Without them the likelier cause is taken: a server sends its own issuers, but a user may hold the wrong root.
 */
export function brokenLink(child: Certificate, issuer: Issuer, isAnchor: boolean): TlsError {
  const [wanted, found] = [child.extensions.issuerKeyId, issuer.extensions.keyId];
  const name = quoted(issuer.subject);
  return (wanted && found ? wanted !== found : isAnchor)
    ? refusal(
        'X509_NOT_TRUSTED',
        child,
        `was not signed by the key of the ${name} that is known here. If that CA was made anew, trust its new certificate`,
      )
    : refusal('X509_BAD_SIGNATURE', child, `has a signature that the key of ${name} does not verify`);
}
