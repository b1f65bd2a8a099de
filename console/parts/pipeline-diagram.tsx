import type { VNode } from "preact";
import type { PipelineSummary } from "../../shared/console/files.js";
import type { FileStatus, TableStatus } from "../../shared/pipeline/report/status.js";
import { type Layer, layerOf } from "../../shared/table-name.js";
import { count, counted, dateTime } from "../format.js";
import { linkTo, linkToTable } from "../links.js";
import { Badge, type Children } from "./basics.js";
import { FILE_STATES } from "./file-state.js";

const NOTABLE_STATES: FileStatus["state"][] = ["failed", "loading", "waiting", "ignored"];

export function fileTotal({ states }: PipelineSummary): number {
  return Object.values(states).reduce((sum, files) => sum + files, 0);
}

/** A pipeline from landing to gold. */
export function PipelineDiagram({ pipeline }: { pipeline: PipelineSummary }): VNode {
  const nodes = (...layers: Layer[]): VNode | VNode[] => {
    const tables = pipeline.tables.filter(({ name }) => layers.includes(layerOf(name)));
    return tables.length > 0 ? (
      tables.map((table) => <TableNode key={table.name} table={table} />)
    ) : (
      <p class="none">No table</p>
    );
  };
  return (
    <ol class="flow">
      <Stage name="landing">
        <Landing pipeline={pipeline} />
      </Stage>
      <Stage name="bronze">{nodes("bronze")}</Stage>
      <Stage name="silver">{nodes("silver", "quarantine")}</Stage>
      <Stage name="gold">{nodes("gold")}</Stage>
    </ol>
  );
}

function Stage({ name, children }: { name: string } & Children): VNode {
  return (
    <li class="stage">
      <h3>
        <i class={name} />
        {name}
      </h3>
      {children}
    </li>
  );
}

function Landing({ pipeline }: { pipeline: PipelineSummary }): VNode {
  const { name, states, unlisted, isListBehind, listedAt } = pipeline;
  // A brief status has seen only part of the folder.
  const isPartial = (state: string): boolean =>
    unlisted !== undefined && ["waiting", "ignored"].includes(state);
  return (
    <>
      <div class="node">
        <a href={linkTo("files", { pipeline: name })}>{name}/</a>
        <span class="figure">{counted(fileTotal(pipeline), "file")}</span>
      </div>
      <div class="node states">
        {NOTABLE_STATES.filter((state) => states[state]).map((state) => (
          <a
            key={state}
            class={`badge ${FILE_STATES[state].tone}`}
            href={linkTo("files", { pipeline: name, state })}
          >
            {count(states[state])}
            {isPartial(state) && "+"} {state}
          </a>
        ))}
      </div>
      {isListBehind && <p class="none">Counted at {dateTime(listedAt).slice(11)}</p>}
    </>
  );
}

export function TableNode({ table }: { table: TableStatus }): VNode {
  const { name, kind, rows, version, lag, waiting, deferred, error } = table;
  const exists = kind === "view" ? !waiting && lag === 0 : version !== undefined;
  return (
    <div class="node">
      {exists ? <a href={linkToTable(name)}>{name}</a> : <span class="none">{name}</span>}
      {error ? (
        <Badge tone="bad">failed</Badge>
      ) : (
        lag > 0 && <Badge tone={deferred ? "plain" : "busy"}>{counted(lag, "commit")} behind</Badge>
      )}
      {waiting && <Badge tone="plain">waiting</Badge>}
      {kind === "view" ? (
        <span class="none">view</span>
      ) : (
        rows !== undefined && <span class="figure">{counted(rows, "row")}</span>
      )}
    </div>
  );
}
