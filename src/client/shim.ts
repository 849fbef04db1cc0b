export { Config } from '../engine/config.ts';
export { Connection } from '../engine/connection.ts';
