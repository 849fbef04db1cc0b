import type { GroupName } from '../crypto/provider.ts';

export interface Group {
  readonly name: GroupName;
  readonly id: number;
}

/** RFC 8422 §5.1.1, the fastest first. */
export const GROUPS: readonly Group[] = [
  { name: 'x25519', id: 29 },
  { name: 'secp256r1', id: 23 },
  { name: 'secp384r1', id: 24 },
  { name: 'secp521r1', id: 25 },
];
