import { type DeltaType, field, findField, sameName, typeName } from "../../delta/schema.js";
import { identifier, literal } from "../../engine/fragments.js";
import { listFirstFew } from "../inference/column-names.js";
import { RESCUED_DATA, type ReadEvent, SOURCE_ROW, type UploadPiece } from "../piece.js";
import type { ReadContext } from "../read-context.js";
import { classify } from "../values/classify.js";
import { converter } from "../values/convert.js";
import * as kind from "../values/kinds.js";
import { quoted } from "../values/raw-value.js";
import { isTemporal } from "../values/type-checks.js";
import { typedSql } from "../values/typed-sql.js";
import { declaredFormat, LITERAL_FORMAT } from "../values/value-format.js";
import type { FolderValue } from "./partition-folders.js";

/** These are padded with zeros so that folders sort, and not because they are codes. */
const TIME_PART = /^(year|quarter|month|week|day|hour|minute|second|[ymdh]|yyyy|mm|dd|hh)$/i;

interface FolderColumn {
  name: string;
  type: DeltaType;
  text: string | null;
  /** In canonical form. Undefined if it must be rescued. */
  value: string | null | undefined;
  isDisallowed: boolean;
}

/** One value is little evidence, so only a plain whole number or an ISO date is more than text. */
function inferredType(text: string | null): DeltaType {
  if (text === null) return "string";
  if (/^(0|-?[1-9]\d{0,14})$/.test(text)) return "long";
  return /^\d{4}-\d\d-\d\d$/.test(text) && classify(text, LITERAL_FORMAT) & kind.DATE ? "date" : "string";
}

function folderColumn(
  { key, name, text }: FolderValue & { name: string },
  { known, options }: ReadContext,
): FolderColumn {
  const knownType = known.knownType(name);
  const isPadded = text !== null && TIME_PART.test(key) && /^\d+$/.test(text) && knownType?.type !== "string";
  const plain = isPadded ? text.replace(/^0+(?=\d)/, "") : text;
  const type = knownType?.type ?? ((text === null && known.currentType(name)) || inferredType(plain));
  const { patterns, order } = declaredFormat(options, name, isTemporal(type));
  const format = { ...LITERAL_FORMAT, patterns, order };
  const isDisallowed = known.isDisallowed(name);
  const convert = converter({ type, format, declared: knownType?.declared ?? false });
  const value = isDisallowed && text !== null ? undefined : convert(plain);
  return { name, type, text, value, isDisallowed };
}

function withColumns(
  piece: UploadPiece,
  columns: readonly FolderColumn[],
  zone: string | undefined,
): UploadPiece {
  const loaded = columns.filter(({ isDisallowed }) => !isDisallowed);
  const values = loaded.map(({ name, type, value }) => {
    const text = typeof value === "string" ? literal(value) : "NULL::VARCHAR";
    return `${typedSql(text, type, zone)} AS ${identifier(name)}`;
  });
  const misfits = columns.filter(({ value }) => value === undefined).map(({ name, text }) => [name, text]);
  const rescued =
    misfits.length > 0
      ? `CAST(json_merge_patch(${literal(JSON.stringify(Object.fromEntries(misfits)))}, coalesce(${RESCUED_DATA}, '{}')) AS VARCHAR)`
      : RESCUED_DATA;
  const selected = [
    ...piece.fileColumns.map(identifier),
    ...values,
    SOURCE_ROW,
    `${rescued} AS ${RESCUED_DATA}`,
  ];
  const fields = loaded.map(({ name, type }) => field(name, type));
  const filled = loaded.filter(({ value }) => typeof value === "string" && piece.rows > 0);
  return {
    ...piece,
    file: undefined,
    sql: `SELECT ${selected.join(", ")} FROM (${piece.sql})`,
    columns: [
      ...piece.columns.map((column) => findField(fields, column.name) ?? column),
      ...fields.filter(({ name }) => !findField(piece.columns, name)),
    ],
    fileColumns: [...piece.fileColumns, ...loaded.map(({ name }) => name)],
    columnsWithValues: [...piece.columnsWithValues, ...filled.map(({ name }) => name)],
  };
}

function folderWarnings(columns: readonly FolderColumn[], { known }: ReadContext): string[] {
  const added = columns.filter(({ name, isDisallowed }) => !isDisallowed && !known.currentType(name));
  const misfits = columns.flatMap(({ name, type, text, value, isDisallowed }) => {
    if (value !== undefined) return [];
    const cause = isDisallowed
      ? `The table has no column "${name}"`
      : `Column "${name}" is ${typeName(type)}`;
    return `${cause}, so the folder's value ${quoted(text ?? "")} is in _rescued_data. Declare its type under \`columns\`, or set \`folder_columns: false\``;
  });
  if (added.length === 0 || known.table.length === 0) return misfits;
  const names = listFirstFew(added.map(({ name }) => `"${name}"`));
  return [
    `Its folders add ${names} to the table, with null in the rows loaded before. Set \`folder_columns: false\` to ignore folders`,
    ...misfits,
  ];
}

/**
 * Gives every row the values that its folders name, and its member and sheet. A folder's column that the
 * file itself has is left alone.
 */
export async function* withFolderColumns(
  events: AsyncIterable<ReadEvent>,
  context: ReadContext,
): AsyncGenerator<ReadEvent> {
  const all = context.known.folders.map((folder) => folderColumn(folder, context));
  const origins = context.known.origins.map(
    ({ name, text }): FolderColumn => ({ name, type: "string", text, value: text, isDisallowed: false }),
  );
  let used: FolderColumn[] = [];
  for await (const event of events) {
    if (event.kind === "piece") {
      const { piece } = event;
      used = all.filter(({ name }) => !piece.fileColumns.some((own) => sameName(own, name)));
      yield used.length + origins.length > 0
        ? { kind: "piece", piece: withColumns(piece, [...used, ...origins], context.options.timezone) }
        : event;
    } else if (event.kind === "end")
      yield { ...event, warnings: [...event.warnings, ...folderWarnings(used, context)] };
    else yield event;
  }
}
