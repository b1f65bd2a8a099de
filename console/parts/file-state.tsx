import type { VNode } from "preact";
import type { PipelineSummary } from "../../shared/console/files.js";
import type { FileStatus } from "../../shared/pipeline/report/status.js";
import { post } from "../api.js";
import { POLL_MILLISECONDS, refreshAll, useAction } from "../resource.js";
import { Badge, type Tone } from "./basics.js";

export const FILE_STATES: Record<FileStatus["state"], { title: string; tone: Tone }> = {
  waiting: { title: "waiting", tone: "busy" },
  loading: { title: "loading", tone: "busy" },
  loaded: { title: "in bronze", tone: "busy" },
  done: { title: "done", tone: "good" },
  failed: { title: "failed", tone: "bad" },
  ignored: { title: "ignored", tone: "plain" },
};

export function FileState({ state }: Pick<FileStatus, "state">): VNode {
  return <Badge tone={FILE_STATES[state].tone}>{FILE_STATES[state].title}</Badge>;
}

/** A file is polled until it is done, failed or ignored. */
export function filePollInterval({ state }: FileStatus): number | undefined {
  return FILE_STATES[state].tone === "busy" ? POLL_MILLISECONDS.busy : undefined;
}

export function pipelinesPollInterval(...pipelines: PipelineSummary[]): number {
  return pipelines.every(({ settled, isListBehind }) => settled && !isListBehind)
    ? POLL_MILLISECONDS.quiet
    : POLL_MILLISECONDS.busy;
}

/** Without `name`, everything that has failed in the pipeline. */
export function RetryButton({ pipeline, name }: { pipeline: string; name?: string }): VNode {
  const action = useAction();
  return (
    <>
      {action.error && <span role="alert">{action.error}</span>}
      <button
        type="button"
        aria-busy={action.isRunning}
        onClick={() => action.run(() => post("retry", { pipeline, name }).then(refreshAll))}
      >
        {name === undefined ? "Retry failed" : "Retry"}
      </button>
    </>
  );
}
