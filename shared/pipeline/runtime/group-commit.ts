import type { Clock } from "../../clock.js";
import type { Mutex } from "../../concurrency.js";

/**
 * Collects the items of calls that arrive while earlier work runs, and does them as one. Each call
 * settles when a run that began after it has.
 */
export class GroupCommit {
  private readonly waiting = new Map<string, { items: Set<string>; done: Promise<void> }>();

  constructor(
    private readonly clock: Clock,
    private readonly lock: Mutex,
    private readonly work: (group: string, items: string[]) => Promise<void>,
  ) {}

  join(group: string, items: readonly string[] = []): Promise<void> {
    const batch = this.waiting.get(group) ?? this.open(group);
    for (const item of items) batch.items.add(item);
    return batch.done;
  }

  private open(group: string): { items: Set<string>; done: Promise<void> } {
    const items = new Set<string>();
    const done = this.lock.run(async () => {
      // The host delivers a batch of messages one call at a time.
      await this.clock.sleep(2);
      this.waiting.delete(group);
      await this.work(group, [...items]);
    });
    this.waiting.set(group, { items, done });
    return { items, done };
  }
}
