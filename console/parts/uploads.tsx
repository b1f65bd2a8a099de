import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { bytes, counted } from "../format.js";
import type { RejectedUpload, Uploader, Uploads } from "../uploader.js";
import { Notice } from "./basics.js";

export function useUploads(uploader: Uploader): Uploads {
  const [state, setState] = useState(uploader.state);
  useEffect(() => {
    uploader.onChange = setState;
    setState(uploader.state);
    return () => {
      uploader.onChange = undefined;
    };
  }, [uploader]);
  return state;
}

export function UploadButton({ uploader }: { uploader: Uploader }): VNode {
  const take = (input: HTMLInputElement): void => {
    uploader.add(Array.from(input.files ?? []));
    // Otherwise choosing the same file again would raise no event.
    input.value = "";
  };
  return (
    <label class="button">
      Upload
      <input
        type="file"
        multiple
        aria-label={`Upload files to ${uploader.pipeline}`}
        onChange={(event) => take(event.currentTarget)}
      />
    </label>
  );
}

export function UploadNotices({
  uploader,
  uploads: { queue, rejections },
}: {
  uploader: Uploader;
  uploads: Uploads;
}): VNode {
  const [sending] = queue;
  return (
    <>
      {sending && (
        <Notice tone="busy">
          Sending <b>{sending.name}</b> ({bytes(sending.size)})
          {queue.length > 1 && `, then ${counted(queue.length - 1, "more file")}`}…
        </Notice>
      )}
      {rejections.map((rejection, index) => (
        <RejectionNotice key={index} uploader={uploader} rejection={rejection} />
      ))}
    </>
  );
}

function RejectionNotice({ uploader, rejection }: { uploader: Uploader; rejection: RejectedUpload }): VNode {
  const replace = (): void => {
    uploader.dismiss(rejection);
    uploader.add([rejection.file], { replace: true });
  };
  const actions = (
    <>
      {rejection.isTaken && (
        <button type="button" onClick={replace}>
          Replace it
        </button>
      )}
      <button type="button" class="quiet" onClick={() => uploader.dismiss(rejection)}>
        Dismiss
      </button>
    </>
  );
  return (
    <Notice tone={rejection.isTaken ? "warn" : "bad"} action={actions}>
      <b>{rejection.file.name}</b> was not uploaded. {rejection.message}
    </Notice>
  );
}
