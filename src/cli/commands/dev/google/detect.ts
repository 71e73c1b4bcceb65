import { readFile } from "node:fs/promises";
import { bundle } from "../../../shared/bundle.js";

/**
 * Whether an app takes its entrypoint from `eventyard/gcp`, and none from `eventyard/aws`. The app is read and not run,
 * because it may need its cloud's variables in order to load.
 */
export async function isGoogleApp(file: string): Promise<boolean> {
  const imports = await bundle(file, { packages: "external" }).then(
    ({ metafile }) => Object.values(metafile.outputs).flatMap((output) => output.imports.map(({ path }) => path)),
    // One that does not compile yet still shows what its own file imports.
    async (): Promise<string[]> => (await readFile(file, "utf8")).match(/(?<=["'])eventyard\/\w+/g) ?? [],
  );
  return imports.includes("eventyard/gcp") && !imports.includes("eventyard/aws");
}
