import type { VNode } from "preact";
import type { Bucket, ColumnProfile } from "../../shared/formats/profile/profile-query.js";
import { count, counted, percent, rounded } from "../format.js";
import { useRoute } from "../resource.js";
import { Await, Card, Empty } from "./basics.js";
import { DataTable, type DataTableColumn, Value } from "./grid.js";

export function ProfileTable({ table }: { table: string }): VNode {
  return (
    <Await resource={useRoute("profile", { table })}>
      {({ rows, columns, duplicates, approximate, isSample }) => (
        <Card
          title="Profile"
          aside={`${isSample ? "A sample: the newest " : ""}${counted(rows, "row")}, ${counted(duplicates.rows, "duplicate")}`}
        >
          {rows > 0 ? (
            <DataTable label="Column profiles" columns={measures(rows, approximate)} rows={columns} />
          ) : (
            <Empty>No rows to profile.</Empty>
          )}
        </Card>
      )}
    </Await>
  );
}

function measures(rows: number, approximate: boolean): DataTableColumn<ColumnProfile>[] {
  return [
    {
      title: "Column",
      cell: ({ name, type }) => (
        <>
          <b>{name}</b>
          <small>{type}</small>
        </>
      ),
    },
    { title: "Distribution", cell: ({ histogram }) => <Histogram buckets={histogram} /> },
    { title: "Null", isNumber: true, cell: ({ nulls }) => percent(nulls / rows) },
    {
      title: "Distinct",
      isNumber: true,
      cell: ({ distinct }) => `${approximate ? "≈" : ""}${count(distinct)}`,
    },
    { title: "Min", isNumber: true, cell: ({ min }) => <Value cell={min} /> },
    { title: "Median", isNumber: true, cell: ({ quartiles }) => rounded(quartiles?.[1] ?? null) },
    { title: "Max", isNumber: true, cell: ({ max }) => <Value cell={max} /> },
    { title: "Mean", isNumber: true, cell: ({ mean }) => rounded(mean) },
    { title: "Std. dev.", isNumber: true, cell: ({ deviation }) => rounded(deviation) },
  ];
}

/** Vertical bars for ranges, and labelled horizontal bars for the commonest values. */
function Histogram({ buckets }: { buckets: Bucket[] }): VNode {
  const most = Math.max(1, ...buckets.map((bucket) => bucket.count));
  const size = (bucket: Bucket): string =>
    bucket.count === 0 ? "0" : `max(2px, ${(100 * bucket.count) / most}%)`;
  const describe = (bucket: Bucket): string =>
    `${"value" in bucket ? bucket.value : `${rounded(bucket.from)} to ${rounded(bucket.to)}`}: ${counted(bucket.count, "row")}`;
  return (
    <div
      class={buckets.some((bucket) => "value" in bucket) ? "commonest" : "histogram"}
      role="img"
      aria-label={buckets.map(describe).join("; ") || "No values"}
    >
      {buckets.map((bucket, index) => (
        <div key={index} title={describe(bucket)}>
          <span style={"value" in bucket ? { width: size(bucket) } : { height: size(bucket) }} />
          {"value" in bucket && (
            <>
              <bdi>{bucket.value}</bdi>
              <span class="none">{count(bucket.count)}</span>
            </>
          )}
        </div>
      ))}
    </div>
  );
}
