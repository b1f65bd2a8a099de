import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../shared/errors.js";
import { ApiError, type GetRoute, get, type QueryParameters, type RouteResponse, withQuery } from "./api.js";

/** Milliseconds between polls. */
export const POLL_MILLISECONDS = { busy: 1000, quiet: 10_000 };
/** However slow a response is, a poller keeps the server busy for at most a fifth of the time. */
const POLL_BACKOFF_FACTOR = 4;

export interface Resource<Data> {
  /** The last good response is kept when a later request fails. */
  data?: Data | undefined;
  error?: string | undefined;
}

const refreshes = new EventTarget();

/** Reloads every resource on the page. */
export function refreshAll(): void {
  refreshes.dispatchEvent(new Event("refresh"));
}

/** A route's response. `pollInterval` says when to ask again, if at all. A hidden tab does not poll. */
export function useRoute<Name extends GetRoute>(
  name: Name,
  query: QueryParameters = {},
  pollInterval?: (data: RouteResponse<Name>) => number | undefined,
): Resource<RouteResponse<Name>> {
  return useRequest(withQuery(name, query), (signal) => get(name, query, signal), pollInterval);
}

/** Like `useRoute`, for any request. It starts again when `id` changes. */
export function useRequest<Data>(
  id: string,
  request: (signal: AbortSignal) => Promise<Data>,
  pollInterval?: (data: Data) => number | undefined,
): Resource<Data> {
  const [state, setState] = useState<Resource<Data> & { id: string }>({ id });
  const latest = useRef({ request, pollInterval });
  latest.current = { request, pollInterval };

  useEffect(() => {
    const mounted = new AbortController();
    let attempt = new AbortController();
    let timer: number | undefined;
    let isOverdue = false;

    const stop = (): void => {
      attempt.abort();
      window.clearTimeout(timer);
    };
    const load = async (): Promise<void> => {
      stop();
      isOverdue = false;
      attempt = new AbortController();
      const [{ signal }, { request, pollInterval }, startedAt] = [attempt, latest.current, performance.now()];
      let wait: number | undefined;
      try {
        const data = await request(signal);
        if (signal.aborted) return;
        setState({ id, data });
        wait = pollInterval?.(data);
      } catch (error) {
        if (signal.aborted) return;
        setState((last) => ({ id, data: last.id === id ? last.data : undefined, error: messageOf(error) }));
        wait = pollInterval && isTransient(error) ? POLL_MILLISECONDS.quiet : undefined;
      }
      if (wait !== undefined)
        timer = window.setTimeout(
          poll,
          Math.max(wait, (performance.now() - startedAt) * POLL_BACKOFF_FACTOR),
        );
    };
    const poll = (): void => {
      isOverdue = document.hidden;
      if (!isOverdue) void load();
    };

    refreshes.addEventListener("refresh", load, mounted);
    document.addEventListener("visibilitychange", () => isOverdue && poll(), mounted);
    void load();
    return () => {
      mounted.abort();
      stop();
    };
  }, [id]);

  return state.id === id ? state : {};
}

function isTransient(error: unknown): boolean {
  return error instanceof ApiError && (error.status ?? 500) >= 500;
}

export interface ButtonAction {
  run(work: () => Promise<unknown>): void;
  isRunning: boolean;
  error: string | undefined;
}

/** Something that a button starts, one at a time. */
export function useAction(): ButtonAction {
  const [state, setState] = useState<Omit<ButtonAction, "run">>({ isRunning: false, error: undefined });
  const run = (work: () => Promise<unknown>): void => {
    if (state.isRunning) return;
    setState({ isRunning: true, error: undefined });
    work().then(
      () => setState({ isRunning: false, error: undefined }),
      (error: unknown) => setState({ isRunning: false, error: messageOf(error) }),
    );
  };
  return { ...state, run };
}
