import { totalSize } from "../../delta/actions.js";
import { storedOf } from "../decompose/block.js";
import type { Branch } from "../decompose/branches.js";
import type { Link } from "../decompose/links.js";
import type { Source } from "../decompose/sources.js";

/**
 * The sources that links lead to from `start`, each with the links that reach it from one that comes before
 * it. Where there is a choice, that is the largest table, whose keys are the most likely to match few rows.
 */
export function routesOf({ links }: Branch, start: Source): Map<Source, Link[]> {
  const sizeOf = (source: Source): number => totalSize(storedOf(source).snapshot.files);
  const routes = new Map<Source, Link[]>([[start, []]]);
  const waiting = [start];
  for (let source = waiting.pop(); source; source = waiting.pop()) {
    const outgoing = links.filter(({ from, to }) => from.source === source && !routes.has(to.source));
    for (const target of new Set(outgoing.map(({ to }) => to.source))) {
      routes.set(
        target,
        outgoing.filter(({ to }) => to.source === target),
      );
      waiting.push(target);
    }
    waiting.sort((a, b) => sizeOf(a) - sizeOf(b));
  }
  return routes;
}
