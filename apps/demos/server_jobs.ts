// What the server demo's workers do.
import process from "node:process";

const STEPS_MAX = 1000;
const HEADER_BYTES = 54;
/** A point on the edge of the set, which has detail at every zoom. */
const [CENTRE_X, CENTRE_Y] = [-0.743643887, 0.131825904];

/** A square of the Mandelbrot set as a BMP file, and the process that drew it. */
export function draw(size: number, zoom: number): { image: Uint8Array<ArrayBuffer>; pid: number } {
  const image = new Uint8Array(HEADER_BYTES + 4 * size * size), view = new DataView(image.buffer);
  image.set([0x42, 0x4d]);
  // The file's length, nothing, where the pixels start, the rest of the header's length, width, height, depth.
  [image.length, 0, HEADER_BYTES, 40, size, size, 32 << 16 | 1].forEach((word, i) =>
    view.setUint32(2 + 4 * i, word, true)
  );
  const scale = 3 / zoom / size;
  for (let pixel = 0; pixel < size * size; pixel++) {
    const steps = stepsToEscape(
      CENTRE_X + (pixel % size - size / 2) * scale,
      CENTRE_Y + (Math.floor(pixel / size) - size / 2) * scale,
    );
    const colour = (steps & 0xff) << 16 | (3 * steps & 0xff) << 8 | 7 * steps & 0xff;
    view.setUint32(HEADER_BYTES + 4 * pixel, steps === STEPS_MAX ? 0 : colour, true);
  }
  return { image, pid: process.pid };
}

function stepsToEscape(cx: number, cy: number): number {
  let steps = 0;
  for (let x = 0, y = 0; steps < STEPS_MAX && x * x + y * y <= 4; steps++) {
    const nextX = x * x - y * y + cx;
    y = 2 * x * y + cy;
    x = nextX;
  }
  return steps;
}
