import type { VNode } from "preact";
import type { Accounting } from "../../shared/pipeline/report/status.js";
import { count, counted } from "../format.js";

const OUTCOMES = ["silver", "filtered", "duplicates", "dropped", "quarantined", "malformed"] as const;

/** Where the rows that were read went, as one bar. Rows that have not been cleaned count as bronze. */
export function AccountingBar({ counts }: { counts: Accounting }): VNode {
  const cleaned = OUTCOMES.map((name) => ({ name, rows: counts[name] ?? 0 }));
  const rest = counts.read - cleaned.reduce((sum, { rows }) => sum + rows, 0);
  const parts = [{ name: "bronze", rows: rest }, ...cleaned].filter(({ rows }) => rows > 0);
  return (
    <div class="accounting">
      <div class="bar" aria-hidden="true">
        {parts.map(({ name, rows }) => (
          <span key={name} class={name} style={{ flexGrow: rows }} />
        ))}
      </div>
      <ul aria-label="Row accounting">
        <li>{counted(counts.read, "row")} read</li>
        {parts.map(({ name, rows }) => (
          <li key={name}>
            <i class={name} />
            <b>{count(rows)}</b> {name === "silver" || name === "bronze" ? `in ${name}` : name}
          </li>
        ))}
      </ul>
    </div>
  );
}
