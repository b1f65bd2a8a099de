import type { BlobItem, ContainerClient } from "@azure/storage-blob";
import { statusOf } from "./azure-errors.js";
import { byPath, type ObjectInfo, type ObjectPage, type PageOptions } from "./store.js";

const LARGEST_RESPONSE = 5000;

interface BlobTraits {
  metadata?: Record<string, string> | undefined;
  copyStatus?: string | undefined;
}

/** False for a hierarchical account's directory, and for a copy that has not finished. */
export function isFinishedFile({ metadata = {}, copyStatus = "success" }: BlobTraits): boolean {
  const isDirectory = Object.entries(metadata).some(
    ([key, value]) => key.toLowerCase() === "hdi_isfolder" && String(value).toLowerCase() === "true",
  );
  return !isDirectory && copyStatus === "success";
}

/** Headers quote an ETag, Azure's listings do not, and Azurite's do. */
export function bareEtag(etag: string | undefined): string {
  return (etag ?? "").replaceAll('"', "");
}

/** Lists a container the same way whether its account is flat or hierarchical. */
export class BlobListing {
  /** Some endpoints ignore `startFrom`, some refuse it, and some answer it with nothing. */
  private startFrom: "untried" | "works" | "broken" = "untried";
  private plainMarkers: boolean | undefined;

  constructor(private readonly container: ContainerClient) {}

  async files(folder: string, from = ""): Promise<ObjectInfo[]> {
    const start = safeStart(folder, from);
    const blobs = start ? await this.blobsFrom(folder, start) : await this.blobs(folder);
    return filesAmong(blobs.filter(({ name }) => name >= from)).sort(byPath);
  }

  async page(folder: string, { limit, token, near }: PageOptions): Promise<ObjectPage> {
    let next = token;
    let startFrom = token === undefined ? near : undefined;
    if (startFrom !== undefined && (await this.hasPlainMarkers(folder)))
      [next, startFrom] = [startFrom, undefined];
    const blobs: BlobItem[] = [];
    try {
      // A response can be short, or even empty, and still not be the last.
      do {
        const response = await this.request(folder, limit - blobs.length, next, startFrom);
        blobs.push(...response.blobs);
        [next, startFrom] = [response.next, undefined];
      } while (next !== undefined && blobs.length < limit);
    } catch (error) {
      if (statusOf(error) !== 400 || blobs.length > 0 || (token ?? near) === undefined) throw error;
      return token === undefined ? { objects: [], next: undefined } : this.page(folder, { limit });
    }
    return { objects: filesAmong(blobs), next };
  }

  async folders(folder: string): Promise<string[]> {
    const names = new Set<string>();
    for await (const entry of this.container.listBlobsByHierarchy("/", { prefix: folder })) {
      if (entry.kind === "prefix") names.add(entry.name.slice(folder.length, -1));
    }
    return [...names].sort();
  }

  /** Azurite ignores `startFrom`, but its marker is a blob's name, and so serves in its place. Azure's is opaque. */
  private async hasPlainMarkers(folder: string): Promise<boolean> {
    if (this.plainMarkers !== undefined) return this.plainMarkers;
    const { blobs, next } = await this.request(folder, 1);
    if (next !== undefined) this.plainMarkers = next === blobs[0]?.name;
    return this.plainMarkers ?? false;
  }

  private async request(
    prefix: string,
    count: number,
    continuationToken?: string,
    startFrom?: string,
  ): Promise<{ blobs: BlobItem[]; next: string | undefined }> {
    const pages = this.container
      .listBlobsFlat({ prefix, startFrom, includeMetadata: true, includeCopy: true })
      .byPage({ continuationToken, maxPageSize: Math.min(count, LARGEST_RESPONSE) });
    for await (const page of pages)
      return { blobs: page.segment.blobItems, next: page.continuationToken || undefined };
    return { blobs: [], next: undefined };
  }

  private async blobsFrom(folder: string, start: string): Promise<BlobItem[]> {
    if (this.startFrom === "works") return this.blobs(folder, start);
    if (this.startFrom === "broken") return this.blobs(folder);
    const found = await this.blobs(folder, start).catch((error: unknown) => {
      if (statusOf(error) === 400) return [];
      throw error;
    });
    if (found.length > 0) {
      this.startFrom = "works";
      return found;
    }
    const all = await this.blobs(folder);
    // Asking once more tells a broken endpoint from a blob that arrived between the two listings.
    if (all.some(({ name }) => name >= start)) {
      const again = await this.blobs(folder, start).catch(() => []);
      this.startFrom = again.length > 0 ? "works" : "broken";
    }
    return all;
  }

  private async blobs(prefix: string, startFrom?: string): Promise<BlobItem[]> {
    const options = { prefix, startFrom, includeMetadata: true, includeCopy: true };
    const blobs: BlobItem[] = [];
    for await (const page of this.container.listBlobsFlat(options).byPage())
      blobs.push(...page.segment.blobItems);
    return blobs;
  }
}

function filesAmong(blobs: readonly BlobItem[]): ObjectInfo[] {
  return blobs
    .filter(({ name }) => !name.endsWith("/"))
    .filter(({ metadata, properties }) => isFinishedFile({ metadata, copyStatus: properties.copyStatus }))
    .map(({ name, properties }) => ({
      path: name,
      size: properties.contentLength ?? 0,
      etag: bareEtag(properties.etag),
      modified: properties.lastModified.getTime(),
    }));
}

/**
 * A hierarchical account lists depth first, as if `/` sorted before every other character. So `from` is
 * truncated before the first character on which the two orders could disagree, and skips nothing in either.
 */
function safeStart(folder: string, from: string): string | undefined {
  if (!from.startsWith(folder)) return undefined;
  const agreed = /^[0-~]+/.exec(from.slice(folder.length));
  return agreed ? folder + agreed[0] : undefined;
}
