/** What sets one kind of project apart. */
export interface Starter {
  readonly files: Record<string, string>;
  /** The scripts of these names. `deploy` runs after `typecheck` and `test`. */
  readonly dev: string;
  readonly test: string;
  readonly package: string;
  readonly deploy: string;
  /** The commands that show it at work, once it is installed. */
  readonly firstSteps: readonly string[];
  /** Packages, each with its major version. */
  readonly dependencies?: Record<string, number>;
  readonly tools?: Record<string, number>;
  readonly ignored: readonly string[];
}

interface Project {
  files: Record<string, string>;
  scripts: Record<string, string>;
  /** What an existing package.json lacks. */
  install: string[];
}

export const json = (value: unknown) => `${JSON.stringify(value, undefined, 2)}\n`;

export const BUILD = "npm run build";

/** What the projects that deploy with Terraform share. `check` does not read it. */
export const WITH_TERRAFORM = {
  package: BUILD,
  deploy: "npm run package && terraform init && terraform apply",
  ignored: [".terraform/", "*.tfstate*"],
};

export function project(name: string, eventyard: string, starter: Starter): Project {
  const scripts = {
    dev: starter.dev,
    build: "eventyard build src/app.ts",
    typecheck: "tsc",
    test: starter.test,
    package: starter.package,
    deploy: `npm run typecheck && npm test && ${starter.deploy}`,
  };
  const dependencies = Object.entries(starter.dependencies ?? {});
  const tools = Object.entries({ "@types/node": 24, typescript: 7, ...starter.tools }).sort();
  const ranges = (packages: [string, number][]) => Object.fromEntries(packages.map(([id, major]) => [id, `^${major}`]));
  const install = (command: string, packages: [string, number][]) =>
    packages.length > 0 ? [`${command} ${packages.map((each) => each.join("@")).join(" ")}`] : [];
  const compilerOptions = {
    target: "es2023",
    module: "nodenext",
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: ["node"],
  };
  const folders = Object.keys(starter.files).flatMap((file) => /^\w+(?=\/.*\.ts$)/.exec(file) ?? []);
  const files = {
    "package.json": json({
      name,
      private: true,
      type: "module",
      scripts,
      dependencies: { eventyard, ...ranges(dependencies) },
      devDependencies: ranges(tools),
    }),
    "tsconfig.json": json({ compilerOptions, include: folders }),
    ".gitignore": `${["node_modules/", "build/", ".env", ...starter.ignored].join("\n")}\n`,
    ...starter.files,
  };
  return {
    files,
    scripts,
    install: [...install("npm install", dependencies), ...install("npm install --save-dev", tools)],
  };
}
