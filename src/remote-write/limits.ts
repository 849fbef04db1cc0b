/** Further requests that remote write spends on one bad series of a refused batch. Finding it among 2,000 takes up to 22. */
export const MAX_REQUESTS_PER_BAD_SERIES = 30;
/** Bytes, roughly, that a remote writer spends on remembering the newest time of series that have nothing queued. */
export const MAX_IDLE_SERIES_BYTES = 32_000_000;
