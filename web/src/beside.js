// The files that lie beside the script, wherever a site has put it.
export const WORKER_URL = new URL("mesh-reel-worker.js", import.meta.url);
export const DAV1D_URL = new URL("dav1d.wasm", import.meta.url);
