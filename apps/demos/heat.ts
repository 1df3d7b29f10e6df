// Heat spreads from two hot spots on a square plate whose edges are kept cold. Each node owns a band of rows, and
// before each step swaps its outer rows (the halo) with its neighbours by DMA.
import { type Kernel, openCollectives } from "paras";
import { wholeNumbers } from "./arguments.ts";

const SHADES = " .:-=+*#%@";
const PICTURE_COLUMNS = 64, PICTURE_ROWS = 24;
const HOT = 100;
const REPORTS = 5;

export default async function heat(kernel: Kernel, args: string[]): Promise<void> {
  const [size, steps] = wholeNumbers(
    args,
    { name: "SIZE", usual: 128, max: 8192 },
    { name: "STEPS", usual: 1000, max: 1e9 },
  );
  const { nodeId, nodeCount } = kernel;
  using world = await openCollectives(kernel);
  // The last bands may be short, or empty.
  const bandRows = Math.ceil(size / nodeCount);
  const top = nodeId * bandRows;
  const rows = Math.max(0, Math.min(bandRows, size - top));

  // Rows 0 and `rows + 1` are the halo. Where there is no neighbour they stay cold.
  let now = newBand(bandRows + 2, size), next = newBand(bandRows + 2, size);
  for (let y = 0; y < rows; y++) {
    for (let x = 0; x < size; x++) now.row[y + 1][x] = startingHeat(x / size, (top + y) / size);
  }

  const meet = async (neighbour: number, edge: number, halo: number) => {
    const port = kernel.createPort();
    await port.name(`halo ${neighbour} to ${nodeId}`);
    return { port, remote: await kernel.locate(`halo ${nodeId} to ${neighbour}`), edge, halo };
  };
  const borders = [];
  if (rows > 0 && top > 0) borders.push(await meet(nodeId - 1, 1, 0));
  if (top + rows < size) borders.push(await meet(nodeId + 1, rows, rows + 1));

  for (let step = 1; step <= steps; step++) {
    const { row } = now;
    await Promise.all(borders.flatMap((b) => [b.port.mwaitDma(row[b.halo]), kernel.msendDma(b.remote, row[b.edge])]));
    for (let y = 1; y <= rows; y++) diffuse(row[y - 1], row[y], row[y + 1], next.row[y]);
    [now, next] = [next, now];
    if (step % Math.ceil(steps / REPORTS) !== 0 && step < steps) continue;
    const hottest = Float64Array.of(hottestOf(now.points.subarray(size, (rows + 1) * size)));
    await world.reduce(hottest, "max", 0);
    if (nodeId === 0) console.log(`step ${step} of ${steps}: the hottest point is at ${hottest[0].toFixed(3)} degrees`);
  }

  const plate = nodeId === 0 ? new Float64Array(nodeCount * bandRows * size) : undefined;
  await world.gather(now.points.subarray(size, -size), plate, 0);
  if (plate) await draw(plate.subarray(0, size * size), size);
}

/** The points of some rows, and a view of each row. */
function newBand(rows: number, size: number): { points: Float64Array; row: Float64Array[] } {
  const points = new Float64Array(rows * size);
  return { points, row: Array.from({ length: rows }, (_, y) => points.subarray(y * size, (y + 1) * size)) };
}

function startingHeat(x: number, y: number): number {
  return Math.hypot(x - 0.35, y - 0.35) < 0.2 || Math.hypot(x - 0.75, y - 0.72) < 0.14 ? HOT : 0;
}

/** Each point becomes the mean of itself and its four neighbours. Beyond the ends of a row it is cold. */
function diffuse(above: Float64Array, row: Float64Array, below: Float64Array, into: Float64Array): void {
  const last = row.length - 1;
  let left = 0, here = row[0];
  for (let x = 0; x < last; x++) {
    const right = row[x + 1];
    into[x] = (here + left + right + above[x] + below[x]) * 0.2;
    left = here;
    here = right;
  }
  into[last] = (here + left + above[last] + below[last]) * 0.2;
}

function hottestOf(points: Float64Array): number {
  let hottest = 0;
  for (let i = 0; i < points.length; i++) hottest = Math.max(hottest, points[i]);
  return hottest;
}

async function draw(plate: Float64Array<ArrayBuffer>, size: number): Promise<void> {
  const hottest = hottestOf(plate) || HOT;
  for (let y = 0; y < PICTURE_ROWS; y++) {
    const start = Math.floor((y + 0.5) * size / PICTURE_ROWS) * size;
    const shades = Array.from({ length: PICTURE_COLUMNS }, (_, x) => {
      const share = plate[start + Math.floor((x + 0.5) * size / PICTURE_COLUMNS)] / hottest;
      return SHADES[Math.round(share * (SHADES.length - 1))];
    });
    console.log(`|${shades.join("")}|`);
  }
  console.log(`SHA-256 of the field: ${new Uint8Array(await crypto.subtle.digest("SHA-256", plate)).toHex()}`);
}
