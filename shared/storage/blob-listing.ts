import type { BlobItem, ContainerClient } from "@azure/storage-blob";
import { statusOf } from "./azure-errors.js";
import { byPath, type ObjectInfo } from "./store.js";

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

  constructor(private readonly container: ContainerClient) {}

  async files(folder: string, from = ""): Promise<ObjectInfo[]> {
    const start = safeStart(folder, from);
    const blobs = start ? await this.blobsFrom(folder, start) : await this.blobs(folder);
    return blobs
      .filter(({ name }) => name >= from && !name.endsWith("/"))
      .filter(({ metadata, properties }) => isFinishedFile({ metadata, copyStatus: properties.copyStatus }))
      .map(({ name, properties }) => ({
        path: name,
        size: properties.contentLength ?? 0,
        etag: bareEtag(properties.etag),
        modified: properties.lastModified.getTime(),
      }))
      .sort(byPath);
  }

  async folders(folder: string): Promise<string[]> {
    const names = new Set<string>();
    for await (const entry of this.container.listBlobsByHierarchy("/", { prefix: folder })) {
      if (entry.kind === "prefix") names.add(entry.name.slice(folder.length, -1));
    }
    return [...names].sort();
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

/**
 * A hierarchical account lists depth first, as if `/` sorted before every other character. So `from` is
 * truncated before the first character on which the two orders could disagree, and skips nothing in either.
 */
function safeStart(folder: string, from: string): string | undefined {
  if (!from.startsWith(folder)) return undefined;
  const agreed = /^[0-~]+/.exec(from.slice(folder.length));
  return agreed ? folder + agreed[0] : undefined;
}
