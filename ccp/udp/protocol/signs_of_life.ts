/** What has been heard of a peer. */
export class SignsOfLife {
  /** When its silence began. */
  lastMs = -Infinity;
  /** Whether its own thread has been heard, which shows that it knows of this node. */
  hasSpoken = false;
  /** Whether its pulse has been heard since. */
  isBusy = false;

  /** Until either is heard, a peer that computes behind a firewall cannot be told from a dead one. */
  get isHearsay(): boolean {
    return !this.hasSpoken && !this.isBusy;
  }

  spoke(nowMs: number): void {
    this.lastMs = nowMs;
    this.hasSpoken = true;
    this.isBusy = false;
  }

  pulsed(nowMs: number): void {
    this.lastMs = nowMs;
    this.isBusy = true;
  }

  /** Silence before this time is not held against the peer. */
  excuseUntil(timeMs: number): void {
    this.lastMs = Math.max(this.lastMs, timeMs);
  }
}
