import { readFile } from "node:fs/promises";
import { isForGoogle, partsNamedIn } from "../../../shared/app.js";
import { bundle } from "../../../shared/bundle.js";

/** The app is read and not run, because it may need its cloud's variables in order to load. */
export async function isGoogleApp(file: string): Promise<boolean> {
  const imports = await bundle(file, { packages: "external" }).then(
    ({ metafile }) => Object.values(metafile.outputs).flatMap((output) => output.imports.map(({ path }) => path)),
    // One that does not compile yet still shows what its own file imports.
    async () => partsNamedIn(await readFile(file, "utf8")),
  );
  return isForGoogle(imports);
}
