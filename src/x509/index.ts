export type { FileInput } from '../codec/pem.ts';
export type { AnchorRecord, KeyRecord } from './anchor-record.ts';
export type { SkippedAnchor, TrustAnchors } from './anchor-set.ts';
export type { CertificateInfo } from './certificate-info.ts';
export { fingerprint, insecure, knownKey } from './pins.ts';
export type { Trust, TrustMode, Verifier } from './trust.ts';
export { type AnchorInput, type AnchorLookup, type TrustAnchorsOptions, trustAnchors } from './trust-anchors.ts';
export { type VerifyChainOptions, type VerifyChainResult, verifyChain } from './verify-chain.ts';
