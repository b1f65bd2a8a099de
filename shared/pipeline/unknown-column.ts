import { LakeletError, type Place } from "../errors.js";
import { didYouMean } from "../suggest.js";

/** The error for a pipeline file that names a column which is not among these. */
export function unknownColumn(name: string, columns: readonly { name: string }[], at: Place): LakeletError {
  const names = columns.map((column) => column.name);
  const listed = `The columns here are ${names.slice(0, 20).join(", ")}${names.length > 20 ? " and more" : ""}.`;
  return new LakeletError("invalid-spec", `Unknown column "${name}"`, {
    at,
    hint: didYouMean(name, names) ?? listed,
  });
}
