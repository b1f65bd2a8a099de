import * as z from "zod";
import type { LakeletError } from "../errors.js";
import { didYouMean } from "../suggest.js";
import { pipelineFileSchema } from "./schema.js";
import { type Path, QUOTING_HINT, type SpecSource } from "./source.js";

const KINDS: Record<string, string> = {
  object: "a mapping of keys to values",
  record: "a mapping of names to values",
  array: "a list",
  string: "text",
  boolean: "true or false",
  number: "a number",
  int: "a whole number",
};

/** Words a schema violation for the person editing the file. */
export function explain(issue: z.core.$ZodIssue, source: SpecSource, parent: Path = []): LakeletError {
  const path = [...parent, ...issue.path];
  const subject = path.length === 0 ? "The file" : `"${path.findLast((key) => typeof key === "string")}"`;
  switch (issue.code) {
    case "unrecognized_keys": {
      const [key = ""] = issue.keys;
      const known = keysAt(pipelineFileSchema, path);
      const hint = /^[a-z_][\w-]*$/i.test(key) ? choose(key, known) : QUOTING_HINT;
      return source.problem([...path, key], `Unknown key "${key}"`, hint);
    }
    case "invalid_value": {
      const given = String(issue.input);
      const reason = issue.input === undefined ? `${subject} is missing` : `${subject} cannot be "${given}"`;
      return source.problem(path, reason, choose(given, issue.values.map(String)));
    }
    case "invalid_union": {
      const deeper = issue.errors.flat().find((inner) => isAboutContent(inner));
      if (deeper) return explain(deeper, source, path);
      const kinds = issue.errors.flat().flatMap((inner) => ("expected" in inner ? inner.expected : []));
      return wrongKind(source, path, subject, kinds, issue.input);
    }
    case "invalid_type":
      return wrongKind(source, path, subject, [issue.expected], issue.input);
    default:
      return source.problem(path, `${subject}: ${issue.message}`, undefined);
  }
}

/** True for the branch of a union that has the right shape and the wrong content. */
function isAboutContent(issue: z.core.$ZodIssue): boolean {
  if (issue.code === "invalid_value") return issue.path.length > 0 || typeof issue.input === "string";
  return issue.path.length > 0 || issue.code !== "invalid_type";
}

function wrongKind(
  source: SpecSource,
  path: Path,
  subject: string,
  kinds: string[],
  input: unknown,
): LakeletError {
  if (input === null) return source.problem(path, `${subject} has no value`, `Give it one. ${QUOTING_HINT}`);
  const wanted = [...new Set(kinds)].map((kind) => KINDS[kind] ?? kind).join(", or ");
  const hint = kinds.includes("array")
    ? 'Start each item of a list with "- ".'
    : "See docs/pipeline-file.md.";
  return source.problem(path, `${subject} must be ${wanted || "written another way"}`, hint);
}

function choose(given: string, choices: string[]): string {
  return didYouMean(given, choices) ?? `Use one of: ${choices.join(", ")}.`;
}

function keysAt(schema: z.core.$ZodType | undefined, path: Path): string[] {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodNullable)
    return keysAt(schema.unwrap(), path);
  if (schema instanceof z.ZodUnion) return schema.options.flatMap((option) => keysAt(option, path));
  const [key, ...rest] = path;
  if (schema instanceof z.ZodObject) {
    return key === undefined ? Object.keys(schema.shape) : keysAt(schema.shape[String(key)], rest);
  }
  if (schema instanceof z.ZodArray) return keysAt(schema.element, rest);
  return schema instanceof z.ZodRecord ? keysAt(schema.valueType, rest) : [];
}
