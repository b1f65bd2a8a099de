const LEADING_COMMENTS = /^(?:\s|#[^\r\n]*)*/;

/**
 * A test for the names that a pipeline file may define or read, made without parsing it. It may pass a name that
 * the file does not use, and never fails one that it does.
 */
export function mentionedIn(text: string): (name: string) => boolean {
  const content = text.replace(LEADING_COMMENTS, "");
  // An escape, in YAML or in SQL, can spell any name.
  if (content.includes("\\")) return () => true;
  const words = new Set(wordsOf(content));
  // YAML respells a key that is a number, as 007 to 7.
  return (name) => wordsOf(name).every((word) => words.has(word) || /^\d/.test(word));
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/\w+/g) ?? [];
}
