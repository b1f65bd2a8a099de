import { messageOf } from "../errors.js";
import type { Service } from "./account.js";

/** Retries a throttled request for about five seconds. The SDK's own first pause alone is four. */
export const RETRIES = { maxTries: 6, retryDelayInMs: 200, maxRetryDelayInMs: 4000 } as const;

const ROLES: Record<Service, string> = {
  blob: "Storage Blob Data Contributor",
  queue: "Storage Queue Data Contributor",
  table: "Storage Table Data Contributor",
};

/** The parts of the SDKs' `RestError` that say what happened. */
interface RestFailure {
  statusCode?: number;
  code?: string;
  details?: { errorCode?: string; odataError?: { code?: string } };
}

export function statusOf(error: unknown): number | undefined {
  return (error as RestFailure | undefined)?.statusCode;
}

/** Match on codes, never on status alone: a 409 or 412 also stands for a lease or a full disk. */
export function hasAzureCode(error: unknown, ...codes: string[]): boolean {
  const { code, details } = (error ?? {}) as RestFailure;
  return [code, details?.errorCode, details?.odataError?.code].some(
    (found) => found && codes.includes(found),
  );
}

/** Says where a request failed and what to check. It stays a plain error: trying again may help. */
export function storageFailure(error: unknown, service: Service, place: string): Error {
  const { statusCode, code, details } = (error ?? {}) as RestFailure;
  const reason = messageOf(error).split("\n")[0] || details?.errorCode || code || `status ${statusCode}`;
  return new Error(`${place}: ${reason}${adviceOn(error, service)}`, { cause: error });
}

function adviceOn(error: unknown, service: Service): string {
  if (statusOf(error) === 401 || statusOf(error) === 403) {
    return ` Check the key or signature, or that the identity has the role "${ROLES[service]}".`;
  }
  return hasAzureCode(error, "ECONNREFUSED", "ENOTFOUND")
    ? ". Check the address, and that it is running."
    : "";
}

/** Writes first and creates the container, queue or table only if it proves missing, to save a request. */
export async function creatingIfMissing<Result>(
  missingCode: string,
  create: () => Promise<unknown>,
  write: () => Promise<Result>,
): Promise<Result> {
  try {
    return await write();
  } catch (error) {
    if (!hasAzureCode(error, missingCode)) throw error;
    await create();
    return write();
  }
}
