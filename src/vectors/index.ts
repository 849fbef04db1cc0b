export { type RunOptions, runVectors, type VectorResult } from './run.ts';
