import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";

export interface ConsolePage {
  html: string;
  /** A Content-Security-Policy that admits this script and these styles, and nothing else. */
  policy: string;
}

/**
 * The whole page in one response: the host wants a key with every request, and a browser would send
 * none for a script, a style sheet or an icon. Undefined if it has not been built.
 */
export async function loadPage(bundle: URL): Promise<ConsolePage | undefined> {
  if (!existsSync(new URL("main.js", bundle))) return undefined;
  const read = (name: string): Promise<string> => readFile(new URL(name, bundle), "utf8");
  const [script, styles] = await Promise.all([read("main.js"), read("main.css")]);
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Lakelet</title>
<link rel="icon" href="data:,">
<style>${styles}</style>
<body>
<noscript>The Lakelet console needs JavaScript.</noscript>
<script type="module">${script}</script>
`;
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(styles)}`,
    "img-src data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; ");
  return { html, policy };
}

function hashOf(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
}
