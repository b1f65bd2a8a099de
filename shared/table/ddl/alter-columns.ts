import type { Properties } from "../../delta/actions.js";
import { inheritFields } from "../../delta/evolve.js";
import { mappingMode } from "../../delta/mapping.js";
import { isEnabled } from "../../delta/properties.js";
import {
  type DeltaType,
  decimalParts,
  type Field,
  findField,
  sameName,
  sameType,
  typeName,
} from "../../delta/schema.js";
import { identifier } from "../../engine/fragments.js";
import { engineType } from "../../engine/types.js";
import { LakeletError } from "../../errors.js";
import { type Edit, type EditSummary, requireColumn } from "../dml/edit.js";
import { ZORDER_PROPERTY } from "../write/file-stats.js";
import { bindConstraints, countWhere, redefine, rewriteRows } from "./alter-rows.js";

export type ColumnPosition = "first" | { after: string } | undefined;

export type ColumnAlteration =
  | { kind: "addColumns"; columns: { column: Field; place: ColumnPosition }[]; ifMissing: boolean }
  | { kind: "dropColumns"; columns: string[]; ifExists: boolean }
  | { kind: "renameColumn"; column: string; to: string }
  | { kind: "changeType"; column: string; type: DeltaType }
  | { kind: "moveColumn"; column: string; place: ColumnPosition };

type Of<Kind> = Extract<ColumnAlteration, { kind: Kind }>;

export function addColumns(edit: Edit, { columns, ifMissing }: Of<"addColumns">): EditSummary {
  const { table, snapshot } = edit;
  const added = columns.filter(({ column }) => !(ifMissing && findField(snapshot.schema, column.name)));
  const required = added.find(({ column }) => !column.nullable);
  if (required && snapshot.files.length > 0) {
    throw new LakeletError(
      "constraint",
      `"${required.column.name}" would be null in the rows that ${table.name} has`,
      {
        hint: "Add it without NOT NULL, fill it with UPDATE, then ALTER COLUMN … SET NOT NULL.",
      },
    );
  }
  redefine(edit, {
    schema: added.reduce((fields, { column, place }) => placed(edit, fields, column, place), snapshot.schema),
  });
  const parameters = { columns: JSON.stringify(added.map(({ column }) => ({ column }))) };
  return { operation: "ADD COLUMNS", parameters, isEmpty: added.length === 0 };
}

export function moveColumn(edit: Edit, { column: name, place }: Of<"moveColumn">): EditSummary {
  const column = columnOf(edit, name);
  const others = edit.snapshot.schema.filter((other) => other !== column);
  redefine(edit, { schema: placed(edit, others, column, place) });
  return changed(column);
}

export function changeColumn(edit: Edit, name: string, change: (column: Field) => Field): EditSummary {
  const column = columnOf(edit, name);
  redefine(edit, { schema: replaced(edit, column, change(column)) });
  return changed(change(column));
}

export async function renameColumn(
  edit: Edit,
  { column: name, to }: Of<"renameColumn">,
): Promise<EditSummary> {
  const column = columnOf(edit, name);
  const renamed = (other: string): string => (sameName(other, column.name) ? to : other);
  redefine(edit, {
    schema: replaced(edit, column, { ...column, name: to }),
    partitionColumns: edit.snapshot.partitionColumns.map(renamed),
    properties: withZorder(edit, (names) => names.map(renamed)),
  });
  await rewriteUnlessMapped(
    edit,
    edit.snapshot.schema.map(({ name }) => `${identifier(name)} AS ${identifier(renamed(name))}`),
  );
  return { operation: "RENAME COLUMN", parameters: { oldColumnPath: column.name, newColumnPath: to } };
}

export async function dropColumns(
  edit: Edit,
  { columns, ifExists }: Of<"dropColumns">,
): Promise<EditSummary> {
  const { table, snapshot } = edit;
  const dropped = columns
    .filter((name) => !ifExists || findField(snapshot.schema, name))
    .map((name) => columnOf(edit, name));
  const summary = {
    operation: "DROP COLUMNS",
    parameters: { columns: JSON.stringify(dropped.map(({ name }) => name)) },
  };
  if (dropped.length === 0) return { ...summary, isEmpty: true };
  const partition = dropped.find(({ name }) => snapshot.partitionColumns.includes(name));
  if (partition) {
    throw new LakeletError("bad-statement", `${table.name} is partitioned by "${partition.name}"`, {
      hint: "Use CREATE OR REPLACE TABLE to partition it another way.",
    });
  }
  const schema = snapshot.schema.filter((column) => !dropped.includes(column));
  if (schema.length === 0)
    throw new LakeletError("bad-statement", `${table.name} must keep at least one column`);
  redefine(edit, {
    schema,
    properties: withZorder(edit, (names) => names.filter((name) => findField(schema, name))),
  });
  await rewriteUnlessMapped(
    edit,
    schema.map(({ name }) => identifier(name)),
  );
  return summary;
}

export async function changeType(edit: Edit, { column: name, type }: Of<"changeType">): Promise<EditSummary> {
  const { snapshot } = edit;
  const column = columnOf(edit, name);
  const [retyped = column] = inheritFields([{ ...column, type }], [column]);
  if (sameType(column.type, type)) return { ...changed(column), isEmpty: true };
  const { "delta.typeChanges": earlier = [], ...metadata } = retyped.metadata;
  if (isEnabled(snapshot.metadata.configuration, "delta.enableTypeWidening") && widens(column.type, type)) {
    const typeChanges = [...(earlier as unknown[]), { fromType: column.type, toType: type }];
    return changeColumn(edit, name, () => ({
      ...retyped,
      metadata: { ...metadata, "delta.typeChanges": typeChanges },
    }));
  }
  const summary = changeColumn(edit, name, () => ({ ...retyped, metadata }));
  const value = identifier(column.name);
  await rewriteRows(edit, ["*"]);
  const roundTrip = `TRY_CAST(CAST(${value} AS ${engineType(type)}) AS ${engineType(column.type)})`;
  const altered = await countWhere(edit, `${roundTrip} IS DISTINCT FROM ${value}`, [column.name]);
  if (altered === 0) return summary;
  const warning = `${altered} of the values of "${column.name}" were rounded or respelled to fit ${typeName(type)}`;
  return { ...summary, warnings: [`${warning}. Version ${snapshot.version} has them as they were.`] };
}

const WIDER_TYPES = new Map<DeltaType, DeltaType[]>([
  ["byte", ["short", "integer", "long", "double"]],
  ["short", ["integer", "long", "double"]],
  ["integer", ["long", "double"]],
  ["float", ["double"]],
  ["date", ["timestamp_ntz"]],
]);

/** Whether the protocol's type widening lets files keep the old type. */
function widens(from: DeltaType, to: DeltaType): boolean {
  const [narrow, wide] = [decimalParts(from), decimalParts(to)];
  if (!narrow || !wide) return WIDER_TYPES.get(from)?.includes(to) ?? false;
  return wide.scale >= narrow.scale && wide.precision - wide.scale >= narrow.precision - narrow.scale;
}

/** With column mapping, files do not hold the columns' logical names, and need no rewrite. */
async function rewriteUnlessMapped(edit: Edit, selectList: string[]): Promise<void> {
  await bindConstraints(edit);
  if (mappingMode(edit.snapshot) === "none") await rewriteRows(edit, selectList);
}

function withZorder({ snapshot }: Edit, change: (names: string[]) => string[]): Properties {
  const { [ZORDER_PROPERTY]: listed, ...others } = snapshot.metadata.configuration;
  const names = listed ? change(JSON.parse(listed) as string[]) : [];
  return names.length > 0 ? { ...others, [ZORDER_PROPERTY]: JSON.stringify(names) } : others;
}

function columnOf({ table, snapshot }: Edit, name: string): Field {
  return requireColumn(table.name, snapshot.schema, name);
}

function replaced({ snapshot }: Edit, column: Field, replacement: Field): Field[] {
  return snapshot.schema.map((other) => (other === column ? replacement : other));
}

function placed({ table }: Edit, fields: Field[], column: Field, place: ColumnPosition): Field[] {
  if (!place) return [...fields, column];
  const index = place === "first" ? 0 : fields.indexOf(requireColumn(table.name, fields, place.after)) + 1;
  return fields.toSpliced(index, 0, column);
}

function changed(column: Field): EditSummary {
  return { operation: "CHANGE COLUMN", parameters: { column: JSON.stringify(column) } };
}
