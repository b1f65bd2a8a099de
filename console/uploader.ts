import { Mutex } from "../shared/concurrency.js";
import { MAX_UPLOAD_BYTES, TOO_LARGE_TO_UPLOAD } from "../shared/console/protocol.js";
import { messageOf } from "../shared/errors.js";
import { ApiError, post } from "./api.js";
import { refreshAll } from "./resource.js";

export interface RejectedUpload {
  file: File;
  message: string;
  isTaken: boolean;
}

export interface Uploads {
  /** The first is being sent. */
  queue: File[];
  rejections: RejectedUpload[];
  /** The paths of the last few that were sent, newest first, each with a unique number. */
  sent: { path: string; serial: number }[];
}

const FOLLOWED_FILES = 3;

/** One pipeline's uploads. They outlive the overview, so that visiting another page neither stops nor hides them. */
export class Uploader {
  private static readonly all = new Map<string, Uploader>();
  /** One file at a time, since the function holds each in memory. */
  private static readonly mutex = new Mutex();
  state: Uploads = { queue: [], rejections: [], sent: [] };
  onChange: ((state: Uploads) => void) | undefined;
  private serial = 0;

  private constructor(readonly pipeline: string) {}

  static of(pipeline: string): Uploader {
    const uploader = Uploader.all.get(pipeline) ?? new Uploader(pipeline);
    Uploader.all.set(pipeline, uploader);
    return uploader;
  }

  add(files: File[], { replace = false } = {}): void {
    this.update({ queue: [...this.state.queue, ...files] });
    for (const file of files) void Uploader.mutex.run(() => this.send(file, replace));
  }

  dismiss(rejection: RejectedUpload): void {
    this.update({ rejections: this.state.rejections.filter((other) => other !== rejection) });
  }

  private async send(file: File, replace: boolean): Promise<void> {
    try {
      if (file.size > MAX_UPLOAD_BYTES) throw new Error(TOO_LARGE_TO_UPLOAD);
      const { path } = await post(
        "upload",
        { pipeline: this.pipeline, name: file.name, replace: String(replace) },
        await contentOf(file),
      );
      const earlier = this.state.sent.filter((other) => other.path !== path);
      this.update({ sent: [{ path, serial: ++this.serial }, ...earlier].slice(0, FOLLOWED_FILES) });
    } catch (error) {
      const isTaken = error instanceof ApiError && error.status === 409;
      this.update({ rejections: [...this.state.rejections, { file, message: messageOf(error), isTaken }] });
    }
    this.update({ queue: this.state.queue.slice(1) });
    if (this.state.queue.length === 0) refreshAll();
  }

  private update(change: Partial<Uploads>): void {
    this.state = { ...this.state, ...change };
    this.onChange?.(this.state);
  }
}

/** A dropped folder looks like a file until it is read. */
function contentOf(file: File): Promise<ArrayBuffer> {
  return file.arrayBuffer().catch(() => {
    throw new Error("It could not be read. If it is a folder, drop its files or use `lakelet upload`.");
  });
}
