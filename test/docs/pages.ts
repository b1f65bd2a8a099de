import { readdirSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";

export const ROOT = resolve(import.meta.dirname, "../..");

export const MANUAL_PAGES = readdirSync(join(ROOT, "docs")).flatMap((name) =>
  name.endsWith(".md") ? `docs/${name}` : [],
);

export const PAGES = ["README.md", "CONTRIBUTING.md", ...MANUAL_PAGES];

export const read = (path: string) => readFileSync(join(ROOT, path), "utf8");

export function codeBlocks(page: string, language: string) {
  return [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms"))].map(
    ([, code]) => code,
  );
}
