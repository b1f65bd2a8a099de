import type { VNode } from "preact";
import type { QualityOverTime } from "../../shared/console/quality.js";
import { count, counted, dateTime, percent } from "../format.js";
import { linkTo, linkToFile, splitPath } from "../links.js";
import { AccountingBar } from "../parts/accounting.js";
import { Await, Card, Empty, Heading, Notice, Tabs } from "../parts/basics.js";
import { type Plot, PlotView } from "../parts/chart.js";
import { DataTable, type DataTableColumn, Value } from "../parts/grid.js";
import { QuarantinedRows } from "../parts/quarantine.js";
import { useRoute } from "../resource.js";

type RuleSummary = QualityOverTime["rules"][number];

const RULE_COLUMNS: DataTableColumn<RuleSummary>[] = [
  { title: "Rule", cell: ({ name }) => <b>{name}</b> },
  { title: "Table", cell: ({ table }) => table },
  { title: "On failure", cell: ({ action }) => action },
  { title: "Checked", isNumber: true, cell: ({ checked }) => count(checked) },
  { title: "Failed", isNumber: true, cell: ({ failed }) => count(failed) },
  { title: "Pass rate", isNumber: true, cell: ({ passRate }) => percent(passRate) },
];

export function QualityPage({ chosen }: { chosen: string }): VNode {
  return (
    <>
      <Heading title="Quality" />
      <Await resource={useRoute("pipelines")}>
        {(pipelines) => {
          const current = chosen || (pipelines.find(({ hasUploads }) => hasUploads) ?? pipelines[0])?.name;
          if (current === undefined) return <Empty>No pipelines yet.</Empty>;
          const tabs = pipelines.map(({ name }) => ({
            title: name,
            href: linkTo("quality", { pipeline: name }),
            isCurrent: name === current,
          }));
          return (
            <>
              <Tabs label="Pipelines" tabs={tabs} />
              <PipelineQuality pipeline={current} />
            </>
          );
        }}
      </Await>
    </>
  );
}

function PipelineQuality({ pipeline }: { pipeline: string }): VNode {
  return (
    <Await resource={useRoute("quality", { pipeline })}>
      {(report) =>
        report.counts.read > 0 ? (
          <Report {...report} />
        ) : (
          <Empty>
            Nothing has been checked yet. <a href={linkTo("")}>Upload a file</a> to {pipeline}.
          </Empty>
        )
      }
    </Await>
  );
}

function Report(report: QualityOverTime): VNode {
  const { pipeline, counts, rules, steps, stopped, trend } = report;
  const removals = steps.map(({ step, kind, removed }) => `step ${step} (${kind}) removed ${count(removed)}`);
  return (
    <>
      {stopped.map(({ file, reason }) => (
        <Notice key={file} tone="bad" action={<a href={linkToFile(file)}>Open the file</a>}>
          {reason}
        </Notice>
      ))}
      <Card title="Where the rows went" aside={removals.join(" · ")}>
        <AccountingBar counts={counts} />
      </Card>
      {trend.length > 0 && (
        <Card title="Pass rate over time" aside="uploads in the order they were loaded">
          <PlotView plot={trendPlot(report)} />
        </Card>
      )}
      <Card title="Rules">
        {rules.length > 0 ? (
          <DataTable label="Totals by rule" columns={RULE_COLUMNS} rows={rules} />
        ) : (
          <Empty>
            This pipeline has no rules. Add them under <code>clean: expect:</code> in its file.
          </Empty>
        )}
        {rules.map(
          (rule) => rule.samples.length > 0 && <Samples key={`${rule.table} ${rule.name}`} {...rule} />,
        )}
      </Card>
      {(counts.quarantined ?? 0) + counts.malformed > 0 && <QuarantinedRows pipeline={pipeline} />}
    </>
  );
}

function Samples({ name, samples }: RuleSummary): VNode {
  const names = [...new Set(samples.flatMap(({ values }) => Object.keys(values)))];
  const columns: DataTableColumn<RuleSummary["samples"][number]>[] = [
    { title: "File", cell: ({ file }) => <a href={linkToFile(file)}>{splitPath(file).name}</a> },
    { title: "Row", isNumber: true, cell: ({ row }) => count(row) },
    ...names.map((column) => ({
      title: column,
      cell: ({ values }: RuleSummary["samples"][number]) => (
        <Value cell={Object.hasOwn(values, column) ? values[column] : null} />
      ),
    })),
  ];
  return (
    <details class="samples">
      <summary>Some rows that failed {name}</summary>
      <DataTable label={`Rows that failed ${name}`} columns={columns} rows={samples} />
    </details>
  );
}

function trendPlot({ rules, trend }: QualityOverTime): Plot {
  const series = rules.map(({ name }, index) => ({
    name,
    values: trend.map(({ passRates }) => passRates[index] ?? null),
  }));
  return {
    kind: "line",
    description: "Line chart of each rule's pass rate, upload by upload",
    labels: trend.map(({ at, firstFile }) =>
      at === undefined ? splitPath(firstFile).name : dateTime(at).slice(5, 19),
    ),
    details: trend.map(({ firstFile, files }) =>
      files > 1 ? `${firstFile} and ${counted(files - 1, "later file")}` : firstFile,
    ),
    series: series.filter(({ values }) => values.some((value) => value !== null)),
    isPercent: true,
  };
}
