// What the page is given, and the marks that it makes of it: one for each message, wait and interrupt.

export type Shape = "message" | "part" | "answer" | "transfer" | "wait" | "interrupt";

/**
 * A wait is done, open, or rejected: "failed" in a run that failed, and "handled" in one that went on to end well.
 * A message is done, or lost if it never arrived.
 * Where a node's record is full or missing, what it sent is "unsent" and what was sent to it is "cut".
 */
export type State = "done" | "failed" | "handled" | "open" | "lost" | "unsent" | "cut";

export interface Kind {
  readonly name: string;
  readonly meaning: string;
  /** A CSS variable. */
  readonly colour: string;
  readonly shape: Shape;
}

/** For the whole run, whatever was dropped. */
export interface PageTotals {
  readonly runningMs: number;
  readonly waitedMs: readonly (readonly [call: string, ms: number])[];
  readonly sent: readonly { readonly to: number; readonly messages: number; readonly bytes: number }[];
}

export interface PageNode {
  readonly id: number;
  readonly totals: PageTotals | null;
  readonly portNames: readonly string[];
  /** When it began to drop events, if it did. */
  readonly fullNs: number | null;
}

/** `kind` is an index into `kinds`, and the last three into `texts`. */
export type Row = readonly [
  kind: number,
  from: number,
  to: number,
  beganNs: number,
  durationNs: number,
  lane: number,
  subject: number,
  state: number,
  note: number,
];

export interface PageData {
  readonly title: string;
  readonly warnings: readonly string[];
  readonly nodes: readonly PageNode[];
  readonly kinds: readonly Kind[];
  readonly texts: readonly string[];
  readonly rows: readonly Row[];
}

export interface Mark {
  readonly kind: Kind;
  readonly from: number;
  readonly to: number;
  readonly beganNs: number;
  readonly endedNs: number;
  /** Waits that overlap stand side by side. */
  readonly lane: number;
  /** Such as `to "jobs"`. For an RPC or a part its purpose, and for a wait its description. */
  readonly subject: string;
  readonly state: State;
  /** A message's size, or a wait's outcome. */
  readonly note: string;
  /** For a wait: the message that its call sent at once, whose label will do for both. */
  sent?: Mark;
  /** Where the layout has put its ends. NaN while it is filtered out. */
  top: number;
  bottom: number;
}

/** In the order that they began. */
export function unpackMarks({ rows, kinds, texts }: PageData): Mark[] {
  const marks = rows.map(([kind, from, to, beganNs, durationNs, lane, subject, state, note]): Mark => ({
    kind: kinds[kind],
    from,
    to,
    beganNs,
    endedNs: beganNs + durationNs,
    lane,
    subject: texts[subject],
    state: texts[state] as State,
    note: texts[note],
    sent: undefined,
    top: NaN,
    bottom: NaN,
  })).sort((a, b) => a.beganNs - b.beganNs);
  const lastOnNode = new Map<number, Mark>();
  for (const mark of marks) {
    const last = lastOnNode.get(mark.from);
    if (last?.kind.shape === "wait" && isArrow(mark) && isSentBy(mark, last)) last.sent = mark;
    lastOnNode.set(mark.from, mark);
  }
  return marks;
}

export function isArrow({ kind }: Mark): boolean {
  return kind.shape !== "wait" && kind.shape !== "interrupt";
}

export function isRejected({ state }: Mark): boolean {
  return state === "failed" || state === "handled";
}

function isSentBy(message: Mark, wait: Mark): boolean {
  if (message.kind.shape === "answer" || message.beganNs > wait.endedNs) return false;
  const call = /^(\w+) to /.exec(wait.subject)?.[1].toLowerCase();
  return call?.endsWith(message.kind.name.toLowerCase()) || wait.subject === message.subject;
}
