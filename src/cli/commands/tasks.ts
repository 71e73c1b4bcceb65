import type { Command } from "commander";
import type { Tasks } from "../../addons/tasks/tasks.js";
import { launch } from "../../addons/worker/lifecycle.js";
import { toError } from "../../core/base/errors.js";
import { beginInspection } from "../../core/base/process.js";
import { fieldsOf } from "../../core/base/values.js";
import { parseText } from "../../core/envelope/decode.js";
import { loadModule } from "../shared/app.js";
import { describeOrigin, originOf } from "../shared/origin.js";
import { brief, complain, EXIT, paint, type ReportOptions, report, reserveOutput, table } from "../shared/terminal.js";

export function addTaskCommands(program: Command): void {
  const tasks = program.command("tasks").description("list, run, enable, disable and serve an app's tasks");
  const command = (name: string, description: string) =>
    tasks
      .command(name)
      .description(description)
      .argument("<app>", "a module that exports a Tasks")
      .option("--json", "report as JSON");

  command("ls", "list the tasks and their schedules").action(list);
  command("exec", "run a task here and now")
    .argument("<name>", "the task")
    .argument("[params]", "its parameters, as JSON")
    .action(exec);
  command("enable", "let a task be queued and scheduled").argument("<name>", "the task").action(switchTo(true));
  command("disable", "keep a task from being queued or scheduled")
    .argument("<name>", "the task")
    .action(switchTo(false));
  command("serve", "fire the schedules and serve the HTTP API; EVENTYARD_TOKEN sets its token")
    .option("--port <port>", "where to listen", Number, 8000)
    .option("--host <host>", "the address to bind; any but loopback needs a token", "127.0.0.1")
    .action(serve);
}

/** Loads the app without letting it start its own schedules or workers. Only `serve` runs it in earnest. */
function inspectTasks(app: string, options: ReportOptions): Promise<Tasks> {
  beginInspection();
  return loadTasks(app, options);
}

async function loadTasks(app: string, options: ReportOptions): Promise<Tasks> {
  reserveOutput(options);
  const tasks = Object.values(await loadModule(app)).find((value) => Symbol.for("eventyard.tasks") in fieldsOf(value));
  if (!tasks) throw new Error(`${app} exports no Tasks. Add: export const tasks = new Tasks(router);`);
  return tasks as Tasks;
}

async function list(app: string, options: ReportOptions): Promise<void> {
  const tasks = await (await inspectTasks(app, options)).list();
  const rows = tasks.map((task) => [
    task.name,
    task.enabled ? "yes" : "no",
    task.schedule,
    task.nextRun?.toISOString(),
    task.description,
  ]);
  report(options, { tasks }, () => table(["TASK", "ENABLED", "SCHEDULE", "NEXT RUN", "DESCRIPTION"], rows));
}

async function exec(app: string, name: string, text: string | undefined, options: ReportOptions): Promise<void> {
  const params = parseText(text ?? "");
  if (text !== undefined && params === text) throw new Error(`The parameters must be JSON, such as '{"days": 7}'.`);
  const tasks = await inspectTasks(app, options);
  try {
    const run = await tasks.exec(name, params);
    report(options, run, () => [
      `${paint(run.state === "succeeded" ? "green" : "red", run.state)} ${run.id}: ${brief(run.error ?? run.result)}`,
    ]);
    if (run.state !== "succeeded") process.exitCode = EXIT.failed;
  } catch (error) {
    if (["UNKNOWN_TASK", "SCHEMA"].includes(String(fieldsOf(error).code))) throw error;
    const { message } = toError(error);
    const origin = originOf(error);
    if (options.json) report(options, { name, state: "failed", error: message, ...origin }, () => []);
    else complain([`the task "${name}" failed: ${message}`, ...describeOrigin(origin)].join("\n  "));
    process.exitCode = EXIT.failed;
  } finally {
    await tasks.stop(); // it may have queued others
  }
}

function switchTo(enabled: boolean) {
  return async (app: string, name: string, options: ReportOptions): Promise<void> => {
    const tasks = await inspectTasks(app, options);
    await (enabled ? tasks.enable(name) : tasks.disable(name));
    if (!tasks.persistent)
      throw new Error("Without a database the flag would end with this command. Give Tasks the db option.");
    report(options, { name, enabled }, () => [`${name} is ${enabled ? "enabled" : "disabled"}.`]);
  };
}

async function serve(app: string, options: ReportOptions & { port: number; host: string }): Promise<void> {
  const tasks = await loadTasks(app, options);
  await new Promise((stopped, failed) => {
    const start = launch(console, true, async (defer) => {
      const server = await tasks.serve({
        port: options.port,
        host: options.host,
        token: process.env.EVENTYARD_TOKEN || undefined,
      });
      defer(() => tasks.stop().then(stopped));
      defer(() => server.close());
      tasks.start();
      report(options, { url: server.url }, () => [`Serving tasks at ${server.url}`]);
    });
    start.catch(failed);
  });
}
