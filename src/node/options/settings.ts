import { utf8 } from '../../codec/bytes.ts';
import { andThen, isPromise, type MaybePromise } from '../../crypto/task.ts';
import { Config } from '../../engine/config.ts';
import { DEFAULTS } from '../../engine/defaults.ts';
import type { Modern, Profile } from '../../engine/profile.ts';
import { isDefaultSuite } from '../../engine/tls12/suites.ts';
import { MAX_SERVER_NAME } from '../../errors/limits.ts';
import type { TrustAnchors } from '../../x509/anchor-set.ts';
import type { Revocation } from '../../x509/trust.ts';
import { ADVICE } from '../advice.ts';
import { type Environment, loadLayer } from '../environment.ts';
import { badOption, unsupportedOption } from '../node-error.ts';
import { type ContextOptions, contextOptions } from '../secure-context.ts';
import { hostToVerify, ServerCheck } from '../server-check.ts';
import { type ConnectOptions, checkOptions, fileList } from './connect-options.ts';
import { type Identities, readIdentities } from './identity.ts';
import { TLS13_SUITES } from './openssl-suites.ts';
import { type Protocol, readAlpn, readProtocol } from './protocol.ts';
import { readCrls, readTrust } from './trust.ts';

/** What the options of a context come to. */
export interface Context {
  readonly engine: Protocol;
  readonly anchors: TrustAnchors;
  readonly partialChains: boolean;
  readonly revocation: Revocation | undefined;
}

/** What one connection runs with. */
export interface Settings {
  readonly config: Config;
  readonly check: ServerCheck;
  /** The name that a session is bound to. */
  readonly serverName: string;
}

/** Decrypting a key is slow on purpose, and a CRL may be huge. A context never changes, so it reads them once. */
const opened = /* @__PURE__ */ new WeakMap<ContextOptions, readonly [Identities, Revocation | undefined]>();

function loadProfiles({ minVersion, maxVersion, cipherSuites = [] }: Protocol, environment: Environment) {
  const oldSuites = cipherSuites.some((name) => !isDefaultSuite(name) && !TLS13_SUITES.includes(name));
  const profiles: MaybePromise<Profile<Modern>>[] = [];
  if (maxVersion === 'TLSv1.3') profiles.push(andThen(loadLayer(environment, 'tls13'), (layer) => layer.modernProfile));
  if (oldSuites || minVersion === 'TLSv1' || minVersion === 'TLSv1.1') {
    profiles.push(andThen(loadLayer(environment, 'legacy'), (layer) => layer.fullProfile));
  }
  return profiles;
}

/** It throws at once where it can, and is a promise where an option needs a layer that is not loaded. */
export function readContext(options: ConnectOptions, environment: Environment): MaybePromise<Context> {
  checkOptions(options);
  const source = contextOptions(options);
  if (source !== options) checkOptions(source);
  if (fileList('crl', options.crl).length > 0 && fileList('crl', source.crl).length === 0) {
    throw unsupportedOption('the option crl beside a secureContext', 'Pass it to createSecureContext');
  }
  const protocol = readProtocol(source, environment.defaults());
  const trustWith = (issuers: readonly Uint8Array[]): TrustAnchors => readTrust(source, issuers, environment);
  const anchors = trustWith([]);
  const parts = [
    ...(opened.get(source) ?? ([readIdentities(source, environment), readCrls(source, environment)] as const)),
    ...loadProfiles(protocol, environment),
  ] as const;
  const assemble = ([identities, revocation, ...profile]: [
    Identities,
    Revocation | undefined,
    ...Profile<Modern>[],
  ]) => {
    if (source !== options) opened.set(source, [identities, revocation]);
    const [clientAuth, ...otherIdentities] = identities.keys;

    return {
      engine: { ...protocol, clientAuth, otherIdentities, profile, crypto: environment.crypto, advice: ADVICE },
      partialChains: source.allowPartialTrustChain ?? !environment.nodeRules,
      anchors: environment.nodeRules && identities.issuers.length > 0 ? trustWith(identities.issuers) : anchors,
      revocation,
    };
  };
  return parts.some(isPromise) ? Promise.all(parts).then(assemble) : assemble(parts as Parameters<typeof assemble>[0]);
}

export interface Target {
  /** What the certificate is to be for. */
  readonly host: string;
  readonly sendsName: boolean;
}

/** `hooks` are the socket's callbacks among the engine's options. */
export function settingsFor(
  { engine, ...trust }: Context,
  { host, sendsName }: Target,
  options: ConnectOptions,
  environment: Environment,
  hooks?: Protocol,
): Settings {
  const strict = options.rejectUnauthorized !== false;
  const checkIdentity = options.checkServerIdentity ?? environment.defaults().checkServerIdentity;
  const check = new ServerCheck(host, { ...trust, strict, checkIdentity }, environment);
  const name = hostToVerify(host)?.name;
  if (!name && (utf8(host).length > MAX_SERVER_NAME || host.includes('\0'))) {
    throw badOption('ERR_INVALID_ARG_VALUE', `servername must have at most ${MAX_SERVER_NAME} bytes, and no NUL`);
  }

  const config = new Config(
    {
      ...engine,
      ...hooks,
      trust: check,
      sni: sendsName ? undefined : false,
      rawSni: sendsName && !name ? host : undefined,
      alpn: readAlpn(options.ALPNProtocols),
      requestOCSP: Boolean(options.requestOCSP),
    },
    DEFAULTS,
  );
  return { config, check, serverName: name ?? host };
}
