import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { type Command, Option } from "commander";
import { fieldsOf } from "../../../core/base/values.js";
import { ownSpecifier, readManifest, specifierIn } from "../../shared/manifest.js";
import { harmless, paint, type ReportOptions, report } from "../../shared/terminal.js";
import { cdkStarter, samStarter, serverlessStarter } from "./aws.js";
import { terraformStarter } from "./aws-terraform.js";
import { gcpStarter } from "./gcp.js";
import { project, type Starter } from "./project.js";

interface InitOptions extends ReportOptions {
  gcp?: boolean;
  cdk?: boolean;
  sam?: boolean;
  terraform?: boolean;
}

export function addInitCommand(program: Command): void {
  program
    .command("init")
    .description("write a small project with a route, a test and a deployment file; nothing is overwritten")
    .argument("[folder]", "where to write it", ".")
    .addOption(new Option("--aws", "for AWS Lambda, with Serverless (the default)").conflicts("gcp"))
    .addOption(new Option("--cdk", "for AWS Lambda, with the CDK").conflicts(["gcp", "sam"]))
    .addOption(new Option("--sam", "for AWS Lambda, with SAM").conflicts("gcp"))
    .addOption(new Option("--terraform", "for AWS Lambda, with Terraform").conflicts(["cdk", "sam"]))
    .option("--gcp", "for Google Cloud Functions, with Terraform")
    .option("--json", "report as JSON")
    .action(init);
}

function starterFor({ gcp, cdk, sam, terraform }: InitOptions): (name: string) => Starter {
  if (gcp) return gcpStarter;
  if (cdk) return cdkStarter;
  if (sam) return samStarter;
  return terraform ? terraformStarter : serverlessStarter;
}

function init(folder: string, options: InitOptions): void {
  // The strictest of npm's, CloudFormation's and Google's rules for a name.
  const name =
    /[a-z][a-z\d-]{0,19}[a-z\d]/.exec(
      basename(resolve(folder))
        .toLowerCase()
        .replace(/[^a-z\d]+/g, "-"),
    )?.[0] ?? "events";
  const starter = starterFor(options)(name);
  const eventyard = ownSpecifier();
  const { files, scripts, install } = project(name, eventyard, starter);
  const created: string[] = [];
  const kept: string[] = [];
  for (const [file, contents] of Object.entries(files)) {
    const path = join(folder, file);
    if (existsSync(path)) {
      kept.push(file);
      continue;
    }
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contents, { flag: "wx" });
    created.push(file);
  }

  // A script of the user's own stays. The one that `npm init` writes only fails.
  const existing = fieldsOf(readManifest(folder).scripts);
  const settings = Object.entries(scripts)
    .filter(([script]) => !existing[script] || String(existing[script]).includes("no test specified"))
    .map(([script, command]) => `scripts.${script}="${command}"`);
  const installSelf = specifierIn(folder) ? [] : [`npm install ${JSON.stringify(`eventyard@${eventyard}`)}`];
  const next = [
    ...(folder === "." ? [] : [`cd ${JSON.stringify(folder)}`]),
    ...(kept.includes("package.json")
      ? [`npm pkg set type=module ${settings.join(" ")}`, ...installSelf, ...install]
      : ["npm install"]),
    ...starter.firstSteps,
  ];
  report(options, { created, kept, next }, () => [
    ...created.map((file) => `${paint("green", "created")} ${file}`),
    ...kept.map((file) => `${paint("yellow", "kept")}    ${file}, which was there already`),
    "\nNext:",
    ...next.map((command) => `  ${harmless(command)}`),
  ]);
}
