// What the rogue sends and what its victim calls. Most of a forgery is plausible, so that it gets deep.
import { assert } from "@std/assert";
import fc from "fast-check";
import { MESSAGE_BYTES_MAX, ParasError } from "../../../kernel/mod.ts";
import { encodeFields, Service } from "../../../kernel/rpc/codec.ts";
import {
  BODY_BYTES_MAX,
  Kind,
  KIND_SHIFT,
  PacketType,
  TICKET_BODY_BYTES,
  TYPE_MASK,
} from "../../../kernel/packets/system_header.ts";
import type { Header } from "./rogue.ts";
import { ids, NODE_COUNT, type Scene } from "./scene.ts";

export type Step = (scene: Scene) => void;

/** Prints as what it was made from, so that a counterexample can be read. */
function steps<T>(arbitrary: fc.Arbitrary<T>, act: (value: T, scene: Scene) => void): fc.Arbitrary<Step> {
  return arbitrary.map((value) =>
    Object.assign((scene: Scene) => act(value, scene), { [fc.toStringMethod]: () => fc.stringify(value) })
  );
}

function mostly<T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>): fc.Arbitrary<T> {
  return fc.oneof({ arbitrary: usual, weight: 5 }, rare);
}

const EDGES = [-1, -(2 ** 31), 2 ** 31 - 1, MESSAGE_BYTES_MAX, MESSAGE_BYTES_MAX + 1];
const wild = fc.oneof(fc.constantFrom(...EDGES), fc.integer());
const small = mostly(fc.nat(4), wild);
const LENGTHS = [0, 8, 100, BODY_BYTES_MAX, BODY_BYTES_MAX + 8, 2 * BODY_BYTES_MAX];
const length = fc.constantFrom(...LENGTHS);
const portId = fc.tuple(fc.nat(NODE_COUNT - 1), fc.nat(4)).map(([node, serial]) => ids.make(node, serial));
const number = fc.oneof(fc.nat(5), portId, portId, mostly(wild, fc.double()));
const name = mostly(fc.constantFrom("", "a", "__proto__"), fc.string({ unit: "binary" }));

/** What the victim's program does, each of which opens it to more kinds of packet. */
const CALLS: Record<string, (scene: Scene, bytes: Uint8Array, options: { signal: AbortSignal }) => Promise<unknown>> = {
  blockReceive: ({ ports }, into, options) => ports[0].blockReceive({ into, ...options }),
  serve: ({ ports }, bytes) =>
    ports[0].blockReceive().then((got) => got.kind === "call" ? got.reply(bytes.slice()) : undefined),
  mwaitDma: ({ ports }, into, options) => ports[0].mwaitDma(into, options),
  syncSend: ({ victim, far }, bytes, options) => victim.syncSend(far, bytes, options),
  call: ({ victim, far }, bytes, options) => victim.call(far, bytes, options),
  msendDma: ({ victim, far }, bytes, options) => victim.msendDma(far, bytes, options),
  // The rogue may say that the id was never issued.
  watch: ({ victim, far }, _, options) =>
    victim.watch(far, options).catch((error) => error instanceof RangeError || Promise.reject(error)),
  name: ({ ports }, _, options) => ports[1].name("a", options),
  members: ({ victim }, _, options) => victim.openMulticast("a", options).then((group) => group.members(options)),
};

export const call = steps(
  fc.tuple(fc.constantFrom(...Object.keys(CALLS)), length, fc.nat(8)),
  ([verb, bytes, ms], scene) => {
    const buffer = scene.buffers.lend(bytes), controller = new AbortController();
    if (ms < 4) scene.clock.after(ms, () => controller.abort("enough"));
    CALLS[verb](scene, buffer, controller)
      .catch((error) => assert(error === "enough" || error instanceof ParasError, error.stack))
      .then(() => scene.buffers.takeBack(buffer, [verb]));
  },
);

const ANSWERS: Record<number, PacketType[]> = {
  [PacketType.Message]: [
    PacketType.Ack,
    PacketType.Reply,
    PacketType.ReplyPart,
    PacketType.ReplyOffer,
    PacketType.ReplyCut,
  ],
  [PacketType.Offer]: [
    PacketType.Pull,
    PacketType.Taken,
    PacketType.Resume,
    PacketType.Credit,
    PacketType.Grant,
    PacketType.Refused,
  ],
  [PacketType.Pull]: [PacketType.PulledMessage, PacketType.MessagePart, PacketType.Abandon, PacketType.Offer],
  [PacketType.Grant]: [PacketType.GrantedMessage],
  [PacketType.Probe]: [PacketType.ProbeAnswer],
  [PacketType.DmaRequest]: [PacketType.DmaAddress, PacketType.DmaDone, PacketType.DmaTooLarge],
  [PacketType.DmaAddress]: [PacketType.DmaData],
};

const shape = fc.record({
  size: mostly(length, wild),
  /** Undefined for what a packet of its type and size should have. */
  bodyBytes: mostly(fc.constant(undefined), fc.oneof(length, fc.nat(BODY_BYTES_MAX))),
  cutBytes: mostly(fc.constant(0), mostly(fc.constant(0), fc.nat(20))),
});

function forge({ rogue }: Scene, header: Header, bodyBytes: number | undefined, cutBytes: number): void {
  const type = header.tag & TYPE_MASK;
  const isFirst = type <= PacketType.PulledMessage || type === PacketType.Reply;
  const isPart = type === PacketType.MessagePart || type === PacketType.ReplyPart || type === PacketType.DmaData;
  const hasTicket = type === PacketType.DmaRequest || type === PacketType.Offer || type === PacketType.ReplyOffer;
  bodyBytes ??= isFirst ? header.size >>> 0 : isPart ? 8 : hasTicket ? TICKET_BODY_BYTES : 0;
  rogue.send(header, new Uint8Array(Math.min(bodyBytes, BODY_BYTES_MAX)).fill(0xff), cutBytes);
}

const OPENINGS = [PacketType.Message, PacketType.Offer, PacketType.DmaRequest];
const tag = fc.oneof(fc.constantFrom(...OPENINGS), fc.nat(Kind.Run + 1).map((kind) => kind << KIND_SHIFT | 1));
const header = fc.record({
  tag: fc.oneof(tag, fc.nat(31), small),
  subject: mostly(fc.constant(1), small),
  token: small,
});
export const packet = steps(fc.tuple(header, shape), ([header, { size, bodyBytes, cutBytes }], scene) => {
  forge(scene, { ...header, size }, bodyBytes, cutBytes);
});

export const answer = steps(
  fc.tuple(fc.nat(2), fc.nat(11), shape),
  ([age, choice, { size, bodyBytes, cutBytes }], scene) => {
    const question = scene.rogue.heard.filter(({ tag }) => (tag & TYPE_MASK) in ANSWERS).slice(0, age + 1).at(-1);
    const types = ANSWERS[(question?.tag ?? 0) & TYPE_MASK];
    if (question) forge(scene, { ...question, tag: types[choice % types.length], size }, bodyBytes, cutBytes);
  },
);

/** A whole DMA but for one thing: each packet has the right key, and any offset and length. */
export const transfer = steps(fc.tuple(length, fc.array(shape, { maxLength: 3 })), ([size, parts], scene) => {
  forge(scene, { tag: PacketType.DmaRequest, subject: 1, token: 1, size }, undefined, 0);
  const buffer = scene.buffers.lend(size);
  scene.ports[0].mwaitDma(buffer).catch(() => {}).then(() => scene.buffers.takeBack(buffer, ["mwaitDma"]));
  scene.clock.nextTurn(() => {
    const key = scene.rogue.heard.find(({ tag }) => tag === PacketType.DmaAddress)?.subject ?? 0;
    for (const part of parts) {
      forge(scene, { ...part, tag: PacketType.DmaData, subject: key, token: 0 }, part.bodyBytes, 0);
    }
  });
});

export const fields = mostly(
  fc.tuple(fc.nat(6), fc.oneof(fc.nat(1), number), fc.array(number, { maxLength: 2 }), name)
    .map(([first, second, rest, text]) => encodeFields([first, second, ...rest], text)),
  fc.uint8Array({ maxLength: 40, max: 3 }),
);
const service = mostly(
  fc.constantFrom(Service.Names, Service.Multicast, Service.Watch, Service.Life, Service.Roster, Service.LocalNames),
  small,
);
export const request = steps(fc.tuple(service, fc.nat(30), fields), ([subject, token, body], { rogue }) => {
  rogue.send({ tag: PacketType.Request, subject, token, size: 0 }, body);
});
const nameCall = fc.tuple(
  fc.nat(6),
  mostly(fc.nat(1), number),
  mostly(fc.constant(undefined), number),
  name,
  fc.nat(30),
);
export const nameRequest = steps(nameCall, ([operation, space, port, text, token], { rogue, far }) => {
  const body = encodeFields([operation, space, port ?? far], text);
  rogue.send({ tag: PacketType.Request, subject: Service.Names, token, size: 0 }, body);
});
export const groupRequest = steps(
  fc.tuple(fc.nat(10), fc.option(number, { freq: 2 }), fc.nat(30), fc.array(number, { maxLength: 2 })),
  ([operation, port, token, rest], { rogue, group, far }) => {
    const body = encodeFields([operation, group?.id ?? 0, port ?? far, ...rest]);
    rogue.send({ tag: PacketType.Request, subject: Service.Multicast, token, size: 0 }, body);
  },
);
export const returned = steps(fc.oneof(fields, number.map((port) => encodeFields([0, port]))), (body, { rogue }) => {
  const token = rogue.heard.find(({ tag }) => tag === PacketType.Request)?.token ?? 0;
  rogue.send({ tag: PacketType.Reply, subject: 0, token, size: body.length }, body);
});
