import type { ObjectPage, ObjectStore, PageOptions } from "./store.js";

/** Part of a folder's listing. A store that has no pages of its own lists the rest of the folder for it. */
export async function listPage(
  store: ObjectStore,
  folder: string,
  options: PageOptions,
): Promise<ObjectPage> {
  if (store.page) return store.page(folder, options);
  const { limit, token, near } = options;
  const rest = await store.list(folder, { from: token ?? near });
  return { objects: rest.slice(0, limit), next: rest[limit]?.path };
}
