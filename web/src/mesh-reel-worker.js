// The decoding worker: it parses a file as its bytes come, and decodes the frames that it is asked for.
import { readReel } from "./bitstream/reel.js";
import { ReelDecoder } from "./decoder/reel-decoder.js";
import { loadShuttle } from "./decoder/shuttle.js";
import { frameTiers } from "./decoder/tiers.js";
import { ReelError } from "./support/errors.js";

/** @import { Report, Request } from "./decoder/messages.js" */

/** @type {ReadableStreamDefaultController<Uint8Array>} */
let input;
/** @type {ReelDecoder} */
let decoder;
/** @type {WebAssembly.Module} */
let dav1d;

/** @type {(report: Report, transfer?: Transferable[]) => void} */
const send = (report, transfer = []) => postMessage(report, { transfer });

/** @param {unknown} error */
function fail(error) {
  const isExpected = error instanceof ReelError;
  if (!isExpected) console.error(error);
  send({ type: "error", message: isExpected ? error.message : `The file cannot be shown: ${error}` });
}

/** @param {ReadableStream<Uint8Array>} stream */
async function parse(stream) {
  for await (const arrival of readReel(stream)) {
    if (arrival.type === "header") decoder = new ReelDecoder(arrival.header);
    if (arrival.type !== "shot") send(arrival);
    else {
      const [{ index, shot }, { shotStarts }] = [arrival, decoder.header];
      const isNew = !decoder.shots[index];
      decoder.add(index, shot);
      const tiers = frameTiers(shot, shotStarts[index + 1] - shotStarts[index]);
      send({ type: "shot", index, tiers, model: isNew ? decoder.shots[index].model : null });
    }
  }
  send({ type: "end" });
}

/** @type {(number: number, buffer?: ArrayBuffer) => Promise<void>} */
async function decode(number, buffer) {
  const shuttle = loadShuttle(decoder.frame(number, dav1d), buffer);
  send({ type: "frame", number, shuttle }, [shuttle.buffer]);
}

addEventListener("message", (/** @type {MessageEvent<Request>} */ { data: request }) => {
  if (request.type === "dav1d") dav1d = request.module;
  else if (request.type === "frame") decode(request.number, request.buffer).catch(fail);
  else if (request.bytes) input.enqueue(request.bytes);
  else input.close();
});

const start = (/** @type {typeof input} */ controller) => {
  input = controller;
};
parse(new ReadableStream({ start })).catch(fail);
