// Where an error came from: which line of the app, and whether eventyard itself is at fault.
import { createRequire } from "node:module";
import { dirname, isAbsolute, join, relative, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { fieldsOf, textOf } from "../../core/base/values.js";
import { readManifest } from "./manifest.js";
import { OUR_FAULT } from "./our-fault.js";
import { packageNameIn, packageOf } from "./packages.js";

export interface Origin {
  /** The nearest place in the app's own code, as in `src/orders.ts:12:5`. */
  readonly at?: string | undefined;
  /** Set if the fault is in eventyard itself. */
  readonly isOurs?: boolean | undefined;
}

/** A failure that is known to be eventyard's own. */
export class OwnError extends Error {}

/** The folder of this package's built code. */
export const OWN_CODE = join(dirname(createRequire(import.meta.url).resolve("eventyard/package.json")), "dist");

/** The name under which an app is compiled. A frame is in that file only if it is in the bundler's own helpers. */
export const COMPILED_PREFIX = ".eventyard-";

/** A chain of causes may be a circle. */
const MAX_CAUSES = 5;

interface Frame {
  /** None for a frame of Node's or of the engine's. */
  readonly file: string | undefined;
  readonly position: string;
  /** Whether it only awaits the frames above it, and did not call them. */
  readonly isAwaiting: boolean;
}

export function originOf(error: unknown): Origin {
  const chain: Error[] = [];
  for (let link = error; link instanceof Error && chain.length < MAX_CAUSES; link = link.cause) chain.push(link);
  const frame = isAboutTheEvent(error) ? undefined : chain.flatMap(framesOf).find(isInApp);
  return {
    at: frame?.file && relative(".", frame.file) + frame.position,
    isOurs: error instanceof OwnError || chain.some(lacksOwnPackage) || isOwnBug(error) || undefined,
  };
}

/** Such an error passes through the app's middleware, but no line of the app has caused it. */
function isAboutTheEvent(error: unknown): boolean {
  const { code, message } = fieldsOf(error);
  return code === "NO_ROUTE" || code === "DECODE" || (code === "SCHEMA" && /^The event's data/.test(String(message)));
}

function framesOf({ stack, message }: Error): Frame[] {
  // A message may quote another error's stack.
  const lines = textOf(stack)?.replace(`: ${message}\n`, "\n").split("\n") ?? [];
  return lines
    .filter((line) => /^\s+at /.test(line))
    .map((line) => {
      const [, awaits, place = "", position = ""] =
        /at (async )?(?:.*? \()??((?:file:|\/|\w:\\).*)(:\d+:\d+)\)?$/.exec(line) ?? [];
      const file = place.startsWith("file:") && URL.canParse(place) ? fileURLToPath(place) : place;
      return { file: isAbsolute(file) ? file : undefined, position, isAwaiting: awaits !== undefined };
    });
}

const isOwnFile = (file: string) => file.startsWith(OWN_CODE + sep) || packageOf(file)?.name === "eventyard";

function isInApp({ file }: Frame): boolean {
  return file !== undefined && !isOwnFile(file) && !packageOf(file) && !file.includes(sep + COMPILED_PREFIX);
}

/** An optional peer is the app's to install. All else that eventyard imports should have come with it. */
function lacksOwnPackage({ message }: Error): boolean {
  const [, wanted, importer] =
    /^Cannot find (?:package|module) '(.+?)'(?: imported from |\nRequire stack:\n- )(.+)/.exec(message) ?? [];
  if (!wanted || !importer || !isOwnFile(importer)) return false;
  return !Object.hasOwn(fieldsOf(readManifest(dirname(OWN_CODE)).peerDependencies), packageNameIn(wanted) ?? "");
}

/** eventyard lets neither of these out on purpose. But if the app made the call, a TypeError may come of its arguments. */
function isOwnBug(error: unknown): boolean {
  if (!(error instanceof TypeError || error instanceof ReferenceError)) return false;
  const frames = framesOf(error);
  const wasCalledByApp = frames.some((frame) => isInApp(frame) && !frame.isAwaiting);
  const thrower = frames[0]?.file;
  return thrower !== undefined && isOwnFile(thrower) && (error instanceof ReferenceError || !wasCalledByApp);
}

/** The lines that follow an error's message in a terminal. */
export function describeOrigin({ at, isOurs }: Origin): string[] {
  return [at && `at ${at}`, isOurs && OUR_FAULT].filter((line) => typeof line === "string");
}
