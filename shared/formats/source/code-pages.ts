import chardet from "chardet";
import iconv from "iconv-lite";

const WESTERN = "windows-1252";
/** Tried after the detector's own candidates, which for a few words may lack the right one. */
const COMMON = [
  WESTERN,
  "windows-1250",
  "windows-1251",
  "koi8-r",
  "windows-1253",
  "shift_jis",
  "gb18030",
  "macintosh",
  "cp850",
];
/** The detector reports ISO character sets. The Windows code pages that extend them decode the same text. */
const SUPERSETS = new Map([
  ["iso-8859-1", WESTERN],
  ["iso-8859-9", "windows-1254"],
]);
/**
 * Added to the detector's confidence (in percent) in windows-1252, since that is
 * the most common code page.
 */
const WESTERN_BONUS = 25;
const SAMPLE_WORDS = 2000;

/**
 * Characters and sequences that are rare in real text, and common in text decoded
 * with the wrong code page.
 */
const MOJIBAKE = new RegExp(
  [
    "[\\ufffd\\p{Cc}\\p{Co}\\u2200-\\u25ff\\uff61-\\uff9f¤¦¨¬¯¸ˆ˜ƒ†‡]",
    "(?<=\\p{L})[^\\p{L}\\p{M}\\0-~’´–—·\\u00a0\\u00ad\\u3000-\\u30ff\\uff00-\\uff60](?=\\p{L})",
    "(?<=\\p{Ll})[^\\P{Lu}A-Z]|(?<=[^\\P{Ll}a-z])\\p{Lu}",
    "(?<=[a-zA-Z])[^\\P{L}\\p{sc=Latin}µμ]|[^\\P{L}\\p{sc=Latin}µμ](?=[a-zA-Z])",
    "[À-ž]{3}",
  ].join("|"),
  "gu",
);

export function decoderOf(encoding: string): ReturnType<typeof iconv.getDecoder> | undefined {
  return iconv.encodingExists(encoding) ? iconv.getDecoder(encoding) : undefined;
}

export function decodeWestern(bytes: Buffer): string {
  return iconv.decode(bytes, WESTERN);
}

function countMojibake(text: string): number {
  // The sample may end in the middle of a character.
  return text.slice(0, -1).includes("\ufffd")
    ? Number.POSITIVE_INFINITY
    : (text.match(MOJIBAKE)?.length ?? 0);
}

/** Only these words show the language. Numbers and delimiters would outweigh them in the detector. */
function nonAsciiWords(sample: Buffer): Buffer {
  const words = sample.toString("latin1").match(/[^\0-,;]+/g) ?? [];
  const nonAscii = new Set(words.filter((word) => /[^\0-~]/.test(word)));
  return Buffer.from([...nonAscii].slice(0, SAMPLE_WORDS).join(" "), "latin1");
}

/** The likeliest legacy encoding of text that is not UTF-8. It is a guess, and must be reported as one. */
export function guessCodePage(sample: Buffer): string {
  const words = nonAsciiWords(sample);
  const detected = chardet.analyse(words).map(({ name, confidence }) => ({
    name: SUPERSETS.get(name.toLowerCase()) ?? name.toLowerCase(),
    confidence,
  }));
  const tolerance = words.filter((byte) => byte >= 0x80).length / 20;
  const candidates = [...detected, ...COMMON.map((name) => ({ name, confidence: 0 }))]
    .filter(({ name }) => !name.startsWith("utf") && iconv.encodingExists(name))
    .map(({ name, confidence }) => ({
      name,
      confidence: confidence + (name === WESTERN ? WESTERN_BONUS : 0),
      mojibake: countMojibake(iconv.decode(words, name)),
    }));
  const fewest = Math.min(...candidates.map(({ mojibake }) => mojibake));
  const plausible = candidates.filter(({ mojibake }) => mojibake <= fewest + tolerance);
  return plausible.sort((a, b) => b.confidence - a.confidence)[0]?.name ?? WESTERN;
}
