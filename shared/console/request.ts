import { LakeletError } from "../errors.js";

/** The part of a web request that the console reads. */
export interface ConsoleRequest {
  method: string;
  url: string;
  headers: { get(name: string): string | null };
  arrayBuffer(): Promise<ArrayBuffer>;
}

/** A request's parameters and body, checked as they are read. */
export class RequestReader {
  private readonly parameters: URLSearchParams;

  constructor(private readonly request: ConsoleRequest) {
    this.parameters = new URL(request.url).searchParams;
  }

  optional(name: string): string | undefined {
    return this.parameters.get(name) || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new LakeletError("usage", `The parameter "${name}" is missing`);
    return value;
  }

  wholeNumber(name: string): number | undefined {
    const value = this.optional(name);
    if (value === undefined) return undefined;
    if (/^\d{1,15}$/.test(value)) return Number(value);
    throw new LakeletError("usage", `The parameter "${name}" must be a whole number, not "${value}"`);
  }

  async bytes(): Promise<Uint8Array> {
    return new Uint8Array(await this.request.arrayBuffer());
  }

  async text(): Promise<string> {
    return new TextDecoder().decode(await this.bytes());
  }
}
