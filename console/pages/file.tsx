import type { VNode } from "preact";
import type { FileStatus } from "../../shared/pipeline/report/status.js";
import { bytes, dateTime, duration } from "../format.js";
import { linkTo } from "../links.js";
import { AccountingBar } from "../parts/accounting.js";
import { Await, Card, Empty, Facts, Heading, Notice } from "../parts/basics.js";
import { FileState, filePollInterval, RetryButton } from "../parts/file-state.js";
import { QuarantinedRows } from "../parts/quarantine.js";
import { useRoute } from "../resource.js";

export function FilePage({ pipeline, name }: { pipeline: string; name: string }): VNode {
  const file = useRoute("file", { pipeline, name }, filePollInterval);
  return (
    <>
      <Heading title={name} parent={{ title: pipeline, href: linkTo("files", { pipeline }) }}>
        <span role="status">{file.data && <FileState state={file.data.state} />}</span>
      </Heading>
      <Await resource={file}>
        {(status) => <FileDetails pipeline={pipeline} name={name} file={status} />}
      </Await>
    </>
  );
}

function FileDetails({ pipeline, name, file }: { pipeline: string; name: string; file: FileStatus }): VNode {
  const { path, counts, readAs, warnings, error } = file;
  const quarantinedRows = counts ? (counts.quarantined ?? 0) + counts.malformed : 0;
  return (
    <>
      {error && (
        // A file that a rule stopped is in bronze already, and loading it again would change nothing.
        <Notice tone="bad" action={!counts && <RetryButton pipeline={pipeline} name={name} />}>
          {error.message}
        </Notice>
      )}
      {warnings.map((warning) => (
        <Notice key={warning} tone="warn">
          {warning}
        </Notice>
      ))}
      <Card title="Where its rows went">
        {counts ? <AccountingBar counts={counts} /> : <Empty>None of its rows have been loaded.</Empty>}
      </Card>
      <div class="pair">
        <Card title="How it was read">
          {readAs ? (
            <Facts
              facts={Object.entries(readAs).map(([key, value]) => [
                key,
                <code key={key}>{JSON.stringify(value)}</code>,
              ])}
            />
          ) : (
            <Empty>This is known once it has loaded.</Empty>
          )}
        </Card>
        <Card title="Load">
          <Facts
            facts={[
              ["Size", bytes(file.size)],
              ["Started", dateTime(file.startedAt)],
              ["Finished", dateTime(file.finishedAt)],
              ["Time into bronze, with its batch", duration(file.milliseconds?.ingest)],
              ["Time into silver, with its batch", duration(file.milliseconds?.clean)],
            ]}
          />
        </Card>
      </div>
      {quarantinedRows > 0 && file.state !== "loaded" && (
        <QuarantinedRows pipeline={pipeline} upload={path} />
      )}
    </>
  );
}
