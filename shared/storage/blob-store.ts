import { BlobServiceClient, type BlockBlobClient, type ContainerClient } from "@azure/storage-blob";
import { LakeletError, messageOf } from "../errors.js";
import type { Account } from "./account.js";
import { creatingIfMissing, hasAzureCode, RETRIES, statusOf, storageFailure } from "./azure-errors.js";
import { BlobListing, bareEtag, isFinishedFile } from "./blob-listing.js";
import {
  collect,
  goneObject,
  type ListOptions,
  type ObjectInfo,
  type ObjectPage,
  type ObjectStore,
  type PageOptions,
  type ReadOptions,
  supersededObject,
} from "./store.js";

const BLOCK_BYTES = 8 << 20;
/** With the block in use, a stream holds at most 24 MB. */
const BLOCKS_AHEAD = 2;
const PARALLEL_UPLOADS = 4;
const COPY_POLL_MILLISECONDS = 500;
const MISSING = ["BlobNotFound", "ContainerNotFound", "PathNotFound"];

interface Block {
  bytes: Uint8Array;
  etag: string;
  blobSize: number;
}

export function blobService(account: Account): BlobServiceClient {
  const options = { retryOptions: RETRIES };
  if ("endpoints" in account)
    return new BlobServiceClient(account.endpoints.blob, account.credential, options);
  try {
    return BlobServiceClient.fromConnectionString(account.connectionString, options);
  } catch (error) {
    throw new LakeletError("usage", `The lake's connection string is not valid: ${messageOf(error)}`);
  }
}

/** A container in Blob Storage, ADLS Gen2 or Azurite. The first write creates it if need be. */
export class BlobStore implements ObjectStore {
  readonly url: string;
  private readonly listing: BlobListing;

  constructor(private readonly container: ContainerClient) {
    this.url = container.url.replace(/\?.*/, "");
    this.listing = new BlobListing(container);
  }

  list(folder: string, { from }: ListOptions = {}): Promise<ObjectInfo[]> {
    return this.listing.files(folder, from).catch((error) => this.emptyIfNoFolder(error, folder));
  }

  page(folder: string, options: PageOptions): Promise<ObjectPage> {
    return this.listing
      .page(folder, options)
      .catch(async (error) => ({ objects: await this.emptyIfNoFolder(error, folder), next: undefined }));
  }

  folders(folder: string): Promise<string[]> {
    return this.listing.folders(folder).catch((error) => this.emptyIfNoFolder(error, folder));
  }

  async head(path: string): Promise<ObjectInfo | undefined> {
    try {
      const found = await this.blob(path).getProperties();
      if (path.endsWith("/") || !isFinishedFile(found)) return undefined;
      const modified = found.lastModified?.getTime() ?? 0;
      return { path, size: found.contentLength ?? 0, etag: bareEtag(found.etag), modified };
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw this.failure(error, path);
    }
  }

  async writeState(path: string): Promise<{ etag: string; isWhole: boolean } | undefined> {
    try {
      const found = await this.blob(path).getProperties();
      const etag = bareEtag(found.etag);
      if (found.copyStatus === "pending") return { etag, isWhole: false };
      if (path.endsWith("/") || !isFinishedFile(found)) return undefined;
      if (found.copyStatus === "success") return { etag, isWhole: true };
      // An upload in one request is given a hash, and a Data Lake flush clears it.
      return { etag, isWhole: found.blobType === "BlockBlob" && found.contentMD5 !== undefined };
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw this.failure(error, path);
    }
  }

  read(path: string, options?: ReadOptions): Promise<Uint8Array> {
    return collect(this.stream(path, options));
  }

  /** Block by block, so that a slow reader holds neither a connection open nor the blob in memory. */
  async *stream(
    path: string,
    { ifMatch, offset = 0, length = Infinity }: ReadOptions = {},
  ): AsyncIterable<Uint8Array> {
    const first = await this.block(path, ifMatch, offset, Math.min(length, BLOCK_BYTES));
    // Reading ahead waits for the second request, since many readers want only a file's beginning.
    if (first.bytes.length > 0) yield first.bytes;
    const end = Math.min(first.blobSize, offset + length);
    const ahead: Promise<Block>[] = [];
    const abandoned = new AbortController();
    try {
      for (let next = offset + first.bytes.length; ; ) {
        for (; next < end && ahead.length <= BLOCKS_AHEAD; next += BLOCK_BYTES) {
          const block = this.block(
            path,
            first.etag,
            next,
            Math.min(BLOCK_BYTES, end - next),
            abandoned.signal,
          );
          // Its failure is raised when its turn comes.
          block.catch(() => undefined);
          ahead.push(block);
        }
        const block = await ahead.shift();
        if (!block) return;
        yield block.bytes;
      }
    } finally {
      abandoned.abort();
    }
  }

  async create(path: string, body: Uint8Array): Promise<"created" | "exists"> {
    try {
      await this.write(path, (blob) => blob.upload(body, body.length, { conditions: { ifNoneMatch: "*" } }));
      return "created";
    } catch (error) {
      if (hasAzureCode(error, "BlobAlreadyExists", "PathAlreadyExists", "ConditionNotMet")) return "exists";
      throw this.failure(error, path);
    }
  }

  async put(path: string, body: Uint8Array): Promise<void> {
    try {
      await this.write(path, (blob) => blob.upload(body, body.length));
    } catch (error) {
      throw this.failure(error, path);
    }
  }

  async putFile(path: string, localFile: string): Promise<void> {
    await this.upload(path, localFile);
  }

  /** Like `putFile`, reporting the bytes sent so far and returning the new ETag. */
  async upload(path: string, localFile: string, onProgress?: (bytes: number) => void): Promise<string> {
    // When one block fails, the SDK goes on retrying the others, and ends the process if their file is gone.
    const ended = new AbortController();
    try {
      const { etag } = await this.write(path, (blob) =>
        blob.uploadFile(localFile, {
          blockSize: BLOCK_BYTES,
          maxSingleShotSize: BLOCK_BYTES,
          concurrency: PARALLEL_UPLOADS,
          abortSignal: ended.signal,
          onProgress: onProgress && (({ loadedBytes }) => onProgress(loadedBytes)),
        }),
      );
      return bareEtag(etag);
    } catch (error) {
      throw this.failure(error, path);
    } finally {
      ended.abort();
    }
  }

  async copy(from: string, to: string, { ifMatch }: Pick<ReadOptions, "ifMatch"> = {}): Promise<void> {
    try {
      const options = { sourceConditions: pinnedTo(ifMatch), intervalInMs: COPY_POLL_MILLISECONDS };
      const copying = await this.blob(to).beginCopyFromURL(this.blob(from).url, options);
      await copying.pollUntilDone();
    } catch (error) {
      // Azure has several codes for a source that is gone or changed, and none if it changes midway.
      await this.emptyBlock(from, ifMatch);
      throw this.failure(error, to);
    }
  }

  async delete(path: string, { ifMatch }: Pick<ReadOptions, "ifMatch"> = {}): Promise<void> {
    try {
      await this.blob(path).delete({ conditions: pinnedTo(ifMatch) });
    } catch (error) {
      if (hasAzureCode(error, ...MISSING, "DirectoryIsNotEmpty")) return;
      if (!hasAzureCode(error, "ConditionNotMet")) throw this.failure(error, path);
      // A missing blob fails the condition too.
      if (await this.head(path)) throw supersededObject(path);
    }
  }

  private async block(
    path: string,
    ifMatch: string | undefined,
    offset: number,
    length: number,
    abortSignal?: AbortSignal,
  ): Promise<Block> {
    if (length === 0) return this.emptyBlock(path, ifMatch);
    try {
      const options = { conditions: pinnedTo(ifMatch), maxRetryRequests: RETRIES.maxTries, abortSignal };
      const response = await this.blob(path).download(offset, length, options);
      const bytes = await collect(response.readableStreamBody as AsyncIterable<Uint8Array>);
      if (!isFinishedFile(response)) throw goneObject(this, path, ifMatch);
      const blobSize = Number(response.contentRange?.split("/")[1] ?? bytes.length);
      return { bytes, etag: bareEtag(response.etag), blobSize };
    } catch (error) {
      // No range can be satisfied in an empty blob, or past the end.
      if (statusOf(error) === 416) return this.emptyBlock(path, ifMatch);
      if (hasAzureCode(error, ...MISSING, "ConditionNotMet")) throw goneObject(this, path, ifMatch);
      throw this.failure(error, path);
    }
  }

  private async emptyBlock(path: string, ifMatch: string | undefined): Promise<Block> {
    const found = await this.head(path);
    if (!found || found.etag !== (ifMatch ?? found.etag)) throw goneObject(this, path, ifMatch);
    return { bytes: new Uint8Array(), etag: found.etag, blobSize: 0 };
  }

  private write<Result>(path: string, send: (blob: BlockBlobClient) => Promise<Result>): Promise<Result> {
    return creatingIfMissing(
      "ContainerNotFound",
      () => this.container.createIfNotExists(),
      () => send(this.blob(path)),
    );
  }

  private async emptyIfNoFolder(error: unknown, folder: string): Promise<never[]> {
    if (hasAzureCode(error, ...MISSING)) return [];
    // A hierarchical account refuses a prefix that leads through a file.
    if (statusOf(error) === 400 || statusOf(error) === 409) {
      for (const slash of folder.matchAll(/\//g))
        if (await this.head(folder.slice(0, slash.index))) return [];
    }
    throw this.failure(error, folder);
  }

  private blob(path: string): BlockBlobClient {
    // A URL resolves such a segment, and would reach into another container.
    if (path.split(/[/\\]/).includes(".."))
      throw new LakeletError("usage", `The path "${path}" leaves ${this.url}`);
    return this.container.getBlockBlobClient(path);
  }

  private failure(error: unknown, path: string): Error {
    return error instanceof LakeletError ? error : storageFailure(error, "blob", `${this.url}/${path}`);
  }
}

function pinnedTo(etag: string | undefined): { ifMatch?: string } {
  return etag === undefined ? {} : { ifMatch: `"${etag}"` };
}
