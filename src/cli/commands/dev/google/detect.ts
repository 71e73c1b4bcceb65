import { readFile } from "node:fs/promises";
import { isForGoogle } from "../../../shared/app.js";
import { bundle } from "../../../shared/bundle.js";

/** The app is read and not run, because it may need its cloud's variables in order to load. */
export function isGoogleApp(file: string): Promise<boolean> {
  return bundle(file, { packages: "external", minifyWhitespace: true, legalComments: "none" }).then(
    ({ outputFiles }) => isForGoogle(outputFiles.map(({ text }) => text).join("\n")),
    // One that does not compile yet still shows what its own file imports.
    async () => isForGoogle(await readFile(file, "utf8")),
  );
}
