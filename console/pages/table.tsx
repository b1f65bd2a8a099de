import type { VNode } from "preact";
import type { TableDescription } from "../../shared/console/tables.js";
import { post } from "../api.js";
import { bytes, count, counted, dateTime } from "../format.js";
import { linkTo, linkToTable, sqlName } from "../links.js";
import { Await, Card, Empty, Facts, Heading, Notice, Tabs } from "../parts/basics.js";
import { DataTable, ResultGrid } from "../parts/grid.js";
import { Changes, History } from "../parts/history.js";
import { ProfileTable } from "../parts/profile.js";
import { useRequest, useRoute } from "../resource.js";

const TABS = ["Rows", "Schema", "Profile", "History", "Health"];

interface TablePageProps {
  table: string;
  tab: string;
  version: string | undefined;
}

export function TablePage(place: TablePageProps): VNode {
  const { table, version } = place;
  const relation = useRoute("table", { table });
  const facts = relation.data?.kind === "table" ? relation.data : undefined;
  const sql = `SELECT *\nFROM ${sqlName(table)}${version ? ` VERSION AS OF ${version}` : ""}\nLIMIT 100`;
  return (
    <>
      <Heading title={table} parent={{ title: "Tables", href: linkTo("tables") }}>
        {facts && (
          <span class="none">
            {facts.rows !== undefined && `${counted(facts.rows, "row")} · `}
            {counted(facts.columns, "column")} · {bytes(facts.bytes)} · version {facts.version}
          </span>
        )}
        <span class="aside">
          <a class="button" href={linkTo("sql", { sql })}>
            Query
          </a>
        </span>
      </Heading>
      <Await resource={relation}>
        {(found) =>
          found.kind === "view" ? (
            <View name={table} sql={found.sql} />
          ) : (
            <TableTabs {...place} description={found} />
          )
        }
      </Await>
    </>
  );
}

function TableTabs({
  table,
  tab,
  version,
  description,
}: TablePageProps & { description: TableDescription }): VNode {
  const section = version === undefined ? tab : "history";
  const tabs = TABS.map((title) => ({
    title,
    href: linkToTable(table, { tab: title.toLowerCase() }),
    isCurrent: title.toLowerCase() === section,
  }));
  return (
    <>
      <Tabs label="Views of the table" tabs={tabs} />
      {tab === "rows" && <Rows table={table} version={version} />}
      {tab === "schema" && <Schema {...description} />}
      {tab === "profile" && <ProfileTable table={table} />}
      {tab === "history" && <History table={table} latest={description.version} />}
      {tab === "changes" && <Changes table={table} version={version ?? String(description.version)} />}
      {tab === "health" && <Health table={table} />}
    </>
  );
}

function Rows({ table, version }: Omit<TablePageProps, "tab">): VNode {
  return (
    <Card
      title={version === undefined ? "Rows" : `Rows at version ${version}`}
      aside={
        version === undefined ? (
          "from the newest files"
        ) : (
          <a href={linkToTable(table, { tab: "changes", version })}>What this version changed</a>
        )
      }
    >
      <Await resource={useRoute("rows", { table, version })}>{(grid) => <ResultGrid grid={grid} />}</Await>
    </Card>
  );
}

function Schema({ schema, properties }: TableDescription): VNode {
  return (
    <div class="pair">
      <Card title="Columns">
        <DataTable
          label="Columns of the table"
          rows={schema}
          columns={[
            { title: "Name", cell: ({ name }) => name },
            { title: "Type", cell: ({ type }) => <code>{type}</code> },
            {
              title: "Notes",
              cell: ({ nullable, isPartition }) =>
                [!nullable && "not null", isPartition && "partition"].filter(Boolean).join(", "),
            },
          ]}
        />
      </Card>
      <Card title="Properties">
        {properties.length > 0 ? <Facts facts={properties} /> : <Empty>None are set.</Empty>}
      </Card>
    </div>
  );
}

function Health({ table }: { table: string }): VNode {
  return (
    <Await resource={useRoute("health", { table })}>
      {(health) => (
        <>
          {health.advice.length === 0 && <Notice tone="good">Nothing needs doing.</Notice>}
          {health.advice.map((advice) => (
            <Notice key={advice} tone="warn">
              {advice}
            </Notice>
          ))}
          <Card title="Storage">
            <Facts
              facts={[
                ["Data files", `${count(health.files)} (${bytes(health.bytes)})`],
                ["Small files", count(health.smallFiles)],
                [
                  "Partitions",
                  health.partitions > 0
                    ? `${count(health.partitions)}, by ${health.partitionColumns.join(", ")}`
                    : "none",
                ],
                [
                  "Files kept for time travel",
                  `${count(health.removedFiles)} (${bytes(health.removedBytes)})`,
                ],
                ["Last optimized", health.lastOptimized ? dateTime(health.lastOptimized) : "never"],
                ["Last vacuumed", health.lastVacuumed ? dateTime(health.lastVacuumed) : "never"],
              ]}
            />
          </Card>
        </>
      )}
    </Await>
  );
}

function View({ name, sql }: { name: string; sql: string }): VNode {
  const rows = useRequest(name, () => post("query", {}, `SELECT * FROM ${sqlName(name)}`));
  return (
    <>
      <Card title="Definition">
        <pre>{sql}</pre>
      </Card>
      <Card title="Rows">
        <Await resource={rows}>{(grid) => <ResultGrid grid={grid} />}</Await>
      </Card>
    </>
  );
}
