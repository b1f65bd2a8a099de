import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { FILES_PER_PAGE } from "../../shared/console/protocol.js";
import type { Accounting, FileStatus } from "../../shared/pipeline/report/status.js";
import { bytes, count, dateTime } from "../format.js";
import { linkTo, linkToFile, splitPath } from "../links.js";
import { Await, Empty, Heading, Pager } from "../parts/basics.js";
import { FILE_STATES, FileState, pipelinesPollInterval } from "../parts/file-state.js";
import { DataTable, type DataTableColumn } from "../parts/grid.js";
import { useRoute } from "../resource.js";

const TYPING_MILLISECONDS = 250;

function rowsColumn(title: string, outcome: keyof Accounting): DataTableColumn<FileStatus> {
  return { title, isNumber: true, cell: ({ counts }) => count(counts?.[outcome]) };
}

const COLUMNS: DataTableColumn<FileStatus>[] = [
  { title: "File", cell: ({ path }) => <a href={linkToFile(path)}>{splitPath(path).name}</a> },
  { title: "State", cell: ({ state }) => <FileState state={state} /> },
  { title: "Size", isNumber: true, cell: ({ size }) => bytes(size) },
  rowsColumn("Read", "read"),
  rowsColumn("Silver", "silver"),
  rowsColumn("Quarantined", "quarantined"),
  rowsColumn("Malformed", "malformed"),
  { title: "Warnings", isNumber: true, cell: ({ warnings }) => count(warnings.length) },
  { title: "Finished", cell: ({ finishedAt }) => dateTime(finishedAt) },
];

export function FilesPage({ pipeline, firstState }: { pipeline: string; firstState: string }): VNode {
  const [filter, setFilter] = useState({ state: firstState, search: "", offset: 0 });
  const [typed, setTyped] = useState("");
  const listing = useRoute("files", { pipeline, ...filter }, pipelinesPollInterval);
  useEffect(() => {
    const search = (): void =>
      setFilter((last) => (last.search === typed ? last : { ...last, search: typed, offset: 0 }));
    const timer = setTimeout(search, TYPING_MILLISECONDS);
    return () => clearTimeout(timer);
  }, [typed]);
  return (
    <>
      <Heading title={`Files of ${pipeline}`} parent={{ title: "Pipelines", href: linkTo("") }} />
      <div class="card">
        <header>
          <input
            type="search"
            aria-label="Search by name"
            placeholder="Search by name"
            value={typed}
            onInput={(event) => setTyped(event.currentTarget.value)}
          />
          <select
            aria-label="State"
            value={filter.state}
            onChange={(event) => setFilter({ ...filter, state: event.currentTarget.value, offset: 0 })}
          >
            <option value="">any state</option>
            {Object.entries(FILE_STATES).map(([state, { title }]) => (
              <option key={state} value={state}>
                {title}
              </option>
            ))}
          </select>
        </header>
        <Await resource={listing}>
          {({ files, matching, listedAt }) => (
            <>
              {files.length > 0 ? (
                <DataTable label="Files" columns={COLUMNS} rows={files} />
              ) : (
                <Empty>No files match.</Empty>
              )}
              <footer>
                <span>Listed at {dateTime(listedAt)}</span>
                <Pager
                  offset={filter.offset}
                  size={FILES_PER_PAGE}
                  total={matching}
                  onMove={(offset) => setFilter({ ...filter, offset })}
                />
              </footer>
            </>
          )}
        </Await>
      </div>
    </>
  );
}
