import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import jsonc from "jsonc-parser";
import { toError } from "../../core/base/errors.js";
import { fieldsOf } from "../../core/base/values.js";
import { JSON_STRING } from "../../core/envelope/decode.js";

/** One JSON value of a file, and the line on which it starts. */
export interface Document {
  readonly value: unknown;
  readonly line: number;
}

class Unreadable extends Error {
  readonly line: number;

  constructor(line: number, cause: string) {
    super(cause);
    this.line = line;
  }
}

export function nameOf(file: string): string {
  return file === "-" ? "stdin" : file;
}

/** Reads one JSON value or several, from a file as people save it. Nothing is returned unless all of it is sound. */
export function readDocuments(file: string): Promise<Document[]> {
  return read(file, parseDocuments);
}

/** Reads a file as people save it: UTF-8 or UTF-16, with any line ends. */
export function readText(file: string): Promise<string> {
  return read(file, String);
}

async function read<T>(file: string, parse: (text: string) => T): Promise<T> {
  try {
    return parse(decode(file === "-" ? await buffer(process.stdin) : await readFile(file)));
  } catch (error) {
    if (error instanceof Unreadable) throw new Error(`${nameOf(file)}:${error.line}: ${error.message}`);
    const reasons: Record<string, string> = { ENOENT: "no such file.", EISDIR: "it is a folder, not a file." };
    throw new Error(`${nameOf(file)}: ${reasons[String(fieldsOf(error).code)] ?? toError(error).message}`);
  }
}

/** These files start with an ASCII character, so even without a byte-order mark a zero byte gives UTF-16 away. */
function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  const encoding =
    (first === 0xff && second === 0xfe) || second === 0
      ? "utf-16le"
      : (first === 0xfe && second === 0xff) || first === 0
        ? "utf-16be"
        : "utf-8";
  try {
    // Joining files leaves a mark at the start of each.
    return new TextDecoder(encoding, { fatal: true })
      .decode(bytes)
      .replace(/\r\n?/g, "\n")
      .replace(/^\ufeff/gm, "");
  } catch {
    const lossy = new TextDecoder(encoding).decode(bytes);
    throw new Unreadable(
      linesIn(lossy.slice(0, lossy.indexOf("\ufffd"))) + 1,
      "the text is not UTF-8 or UTF-16. Save the file as UTF-8.",
    );
  }
}

function linesIn(text: string): number {
  return text.split("\n").length - 1;
}

function parseDocuments(text: string): Document[] {
  try {
    return splitValues(text).map(parseOne);
  } catch (error) {
    // In JSON Lines an unclosed value swallows the lines after it, so there the lines are judged one by one.
    const lines = text.split("\n").flatMap((content, i) => (content.trim() ? { content, line: i + 1 } : []));
    const starts = lines.filter(({ content }) => /^[{[]\s*\S/.test(content));
    if (starts.length * 2 > lines.length) lines.forEach(parseOne);
    throw error;
  }
}

interface Piece {
  readonly content: string;
  readonly line: number;
}

/** Cuts after each value that closes at the top level, which covers JSON Lines and pretty values one after another. */
function splitValues(text: string): Piece[] {
  const pieces: Piece[] = [];
  let [start, line, depth] = [0, 1, 0];
  const cut = (end: number) => {
    const piece = text.slice(start, end);
    const content = piece.trim();
    if (content) pieces.push({ content, line: line + linesIn(piece.slice(0, piece.indexOf(content))) });
    [start, line] = [end, line + linesIn(piece)];
  };
  for (const { 0: token, index } of text.matchAll(new RegExp(`${JSON_STRING}|[[\\]{}\\n]`, "g"))) {
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    if (depth === 0 && token[0] !== '"') cut(index + 1);
  }
  cut(text.length);
  return pieces;
}

function parseOne({ content, line }: Piece): Document {
  try {
    return { value: JSON.parse(content), line };
  } catch (error) {
    // Node's own message often has no position, and quotes the data.
    const problems: jsonc.ParseError[] = [];
    jsonc.parse(content, problems, { disallowComments: true });
    const [problem] = problems;
    if (!problem) throw new Unreadable(line, `not valid JSON: ${toError(error).message}`);
    const cause = jsonc
      .printParseErrorCode(problem.error)
      .replace(/(?<=.)[A-Z]/g, " $&")
      .toLowerCase();
    const found = content.slice(problem.offset, problem.offset + Math.min(problem.length, 30));
    throw new Unreadable(
      line + linesIn(content.slice(0, problem.offset)),
      `not valid JSON: ${cause} ${found ? `at ${found}` : "at the end"}`,
    );
  }
}
