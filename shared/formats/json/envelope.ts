import { listFirstFew } from "../inference/column-names.js";
import type { KnownColumns } from "../inference/known-columns.js";
import type { MalformedRow } from "../piece.js";
import { type RawValue, toJson } from "../values/raw-value.js";
import type { JsonRecord } from "./records.js";

type RecordOrMalformed = JsonRecord | MalformedRow;

const RECORDS_KEY = /^(data|records|results?|rows|items|value)$/i;
/** Keys of an API response's metadata. An object with any other key is a record itself, not an envelope. */
const METADATA_KEY =
  /^(@odata\..*|_?meta(data)?|_?links|\$?schema|status|success|ok|version|count|total(_?(count|pages|results))?|(per_?)?page(_?size)?|pagination|paging|limit|offset|next(_?(page|cursor))?|prev(ious)?|has_?more)$/i;

function isRecordList(value: RawValue): value is Map<string, RawValue>[] {
  return Array.isArray(value) && value.every((element) => element instanceof Map);
}

/** Unwraps a file that is a single object around its records, as in `{"data": [...]}`. */
export class Envelope {
  warnings: string[] = [];

  constructor(private readonly known: KnownColumns) {}

  /**
   * Passes the groups through. If the file's only record is an envelope, yields the
   * records inside it instead.
   */
  async *unwrap(
    groups: AsyncIterable<Iterable<RecordOrMalformed>>,
  ): AsyncGenerator<Iterable<RecordOrMalformed>> {
    let count = 0;
    let heldBack: RecordOrMalformed | undefined;
    function* holdingBackFirst(group: Iterable<RecordOrMalformed>): Iterable<RecordOrMalformed> {
      for (const found of group) {
        if (heldBack) yield heldBack;
        heldBack = count++ === 0 ? found : undefined;
        if (!heldBack) yield found;
      }
    }
    for await (const group of groups) yield holdingBackFirst(group);
    if (heldBack) yield "reason" in heldBack ? [heldBack] : this.unwrapRecord(heldBack);
  }

  private unwrapRecord(record: JsonRecord): JsonRecord[] {
    const members = [...record.value];
    const [key, list] = members.find(([name]) => members.length === 1 || RECORDS_KEY.test(name)) ?? [];
    if (key === undefined || !list || !isRecordList(list) || this.known.knownType(key)) return [record];
    const others = [...record.value.keys()].filter((name) => name !== key);
    if (!others.every((name) => METADATA_KEY.test(name))) return [record];
    // An empty list counts as a page of zero records only under a key such as "data".
    if (list.length === 0 && !RECORDS_KEY.test(key)) return [record];
    const omitted = others.length > 0 ? `, without ${listFirstFew(others.map((name) => `"${name}"`))}` : "";
    this.warnings = [
      `The file is one object, so the rows were taken from its list "${key}"${omitted}. To load it as one row, declare "${key}" under \`columns\``,
    ];
    return list.map((value) => ({ value, text: toJson(value), line: record.line }));
  }
}
