/** The extension types that this client sends, by their IANA names. */
export const EXTENSION = {
  server_name: 0,
  max_fragment_length: 1,
  supported_groups: 10,
  ec_point_formats: 11,
  signature_algorithms: 13,
  application_layer_protocol_negotiation: 16,
  encrypt_then_mac: 22,
  extended_master_secret: 23,
  session_ticket: 35,
  renegotiation_info: 0xff01,
} as const;

export type ExtensionName = keyof typeof EXTENSION;

export const UNCOMPRESSED_POINTS = 0;

/** RFC 6066 §4: a length's code is its position here, from 1. */
export const FRAGMENT_LENGTHS: readonly number[] = [512, 1024, 2048, 4096];
