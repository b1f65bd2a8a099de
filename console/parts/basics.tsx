import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import { count } from "../format.js";
import { type Resource, refreshAll } from "../resource.js";

export interface Children {
  children?: ComponentChildren;
}

export type Tone = "good" | "busy" | "warn" | "bad" | "plain";

export function Heading({
  title,
  parent,
  children,
}: { title: string; parent?: { title: string; href: string } } & Children): VNode {
  useEffect(() => {
    document.title = `${title} · Lakelet`;
  }, [title]);
  return (
    <div class="heading">
      {parent && (
        <a class="parent" href={parent.href}>
          {parent.title}
        </a>
      )}
      <h1>{title}</h1>
      {children}
    </div>
  );
}

export function Card({
  title,
  aside,
  children,
}: { title: string; aside?: ComponentChildren } & Children): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="aside">{aside}</span>
      </header>
      {children}
    </section>
  );
}

export function Badge({ tone, children }: { tone: Tone } & Children): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Notice({
  tone,
  action,
  children,
}: { tone: Tone; action?: ComponentChildren } & Children): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      <p>{children}</p>
      {action}
    </div>
  );
}

export function Empty({ children }: Children): VNode {
  return <p class="empty">{children}</p>;
}

export function Facts({ facts }: { facts: [string, ComponentChildren][] }): VNode {
  return (
    <dl class="facts">
      {facts.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Tabs({
  label,
  tabs,
}: {
  label: string;
  tabs: { title: string; href: string; isCurrent: boolean }[];
}): VNode {
  return (
    <nav class="tabs" aria-label={label}>
      {tabs.map(({ title, href, isCurrent }) => (
        <a key={href} href={href} aria-current={isCurrent ? "page" : undefined}>
          {title}
        </a>
      ))}
    </nav>
  );
}

export function Loading({ children = "Loading…" }: Children): VNode {
  return (
    <p class="empty loading" role="status">
      {children}
    </p>
  );
}

/** Shows a resource's data, a loading message, or its error. */
export function Await<Data>({
  resource: { data, error },
  children,
}: {
  resource: Resource<Data>;
  children: (data: Data) => ComponentChildren;
}): VNode {
  const again = (
    <button type="button" onClick={refreshAll}>
      Try again
    </button>
  );
  return (
    <>
      {error !== undefined && (
        <Notice tone="bad" action={again}>
          {error}
        </Notice>
      )}
      {data === undefined ? error === undefined && <Loading /> : children(data)}
    </>
  );
}

export function Pager({
  offset,
  size,
  total,
  onMove,
}: {
  offset: number;
  size: number;
  total: number;
  onMove(offset: number): void;
}): VNode | null {
  if (total <= size && offset === 0) return null;
  return (
    <div class="pager">
      <span>
        {count(Math.min(offset + 1, total))}–{count(Math.min(offset + size, total))} of {count(total)}
      </span>
      <button type="button" disabled={offset === 0} onClick={() => onMove(offset - size)}>
        Previous
      </button>
      <button type="button" disabled={offset + size >= total} onClick={() => onMove(offset + size)}>
        Next
      </button>
    </div>
  );
}
