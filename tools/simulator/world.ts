import { Calls } from "./calls.ts";
import type { Machine } from "./machine.ts";
import { Messages } from "./messages.ts";
import { Multicasts } from "./multicasts.ts";
import { Names } from "./names.ts";
import { Ports } from "./ports.ts";
import { Roster } from "./roster.ts";

/** A machine that has booted, and the records through which every call on it is made. */
export class World {
  readonly calls: Calls;
  readonly ports: Ports;
  readonly messages: Messages;
  readonly names: Names;
  readonly multicasts: Multicasts;
  readonly roster: Roster;

  constructor(readonly machine: Machine) {
    this.calls = new Calls(machine);
    this.ports = new Ports(machine, this.calls);
    this.messages = new Messages(machine, this.calls, this.ports);
    this.names = new Names(machine, this.calls);
    this.multicasts = new Multicasts(machine, this.calls, this.messages, this.names);
    this.roster = new Roster(machine, this.calls, this.names.server);
  }
}
