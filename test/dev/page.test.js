/** @module-tag long */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import bundled from "@sparticuz/chromium";
import { alarmEvent } from "eventyard/testing";
import { chromium } from "playwright-core";
import { afterAll, describe, expect, it, onTestFinished } from "vitest";
import { CLI, eventually } from "../support/process.js";
import { appOf, cloudEvent, fn, mapping, queue, redriveTo, startDev } from "./rig.js";

const args = ["--disable-background-networking", "--no-proxy-server"];
const browser = await bundled
  .executablePath()
  .then((executablePath) => chromium.launch({ executablePath, args }))
  .catch(() => chromium.launch({ channel: "chrome", args }))
  .catch(() => console.warn("The tests of the page are skipped, because no Chromium starts here."));
afterAll(() => browser?.close());

const options = "{ partialBatch: true, deadLetter: sqs({ queueUrl: env.DEAD_LETTER_QUEUE_URL }) }";
const shop = (more = "") =>
  appOf(
    `const audit = forwarder({ name: "audit", handle() {} });
    router.on({ name: "price", topic: "orders.{region}.created", forward: audit }, ({ data }) => {
      console.log("pricing", data.id);
      return { doubled: data.total * 2 };
    });
    router.on({ name: "tell", topic: "aws.cloudwatch.**", forward: slack({ webhookUrl: () => "", mention: "<!here>" }) });
    ${more}`,
    options,
  );

/** Opens the page of a new stack. The test fails if the page reports an error, or asks another server for anything. */
async function open(app, options) {
  const dev = await startDev({ "app.js": app }, options);
  await dev.prints(/is ready/);
  const page = await browser.newPage({ permissions: ["clipboard-read", "clipboard-write"] });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(dev.url) || faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(dev.url);
  const shows = (locator, ...texts) =>
    eventually(async () => {
      const shown = (await locator.innerText()).replace(/\s+/g, " ");
      for (const text of texts) expect(shown).toContain(text);
    });
  await shows(page.getByRole("main"), "No events yet");
  return {
    dev,
    page,
    shows,
    trip: page.getByRole("article"),
    flow: page.getByRole("region", { name: "Flow" }),
    rows: page.getByRole("list", { name: "Events" }).getByRole("button"),
    focused: page.locator(":focus"),
    click: (name) => page.getByRole("button", { name, exact: true }).click(),
    async press(...keys) {
      for (const key of keys) await page.keyboard.press(key);
    },
  };
}

describe.skipIf(!browser)("the page", () => {
  it("sends a sample and walks through the trips, by keyboard alone", async () => {
    const { dev, page, shows, trip, flow } = await open(shop());
    await page.keyboard.press("n");
    await eventually(async () =>
      expect(await page.getByLabel("Message").inputValue()).toContain("orders.region.created"),
    );
    await page.keyboard.press("Control+Enter");
    await shows(
      trip,
      "sqs → cloudevent → orders.region.created",
      '{ "doubled": 240 }',
      "way to audit",
      "pricing o-1001",
    );
    await shows(flow, "price 1", "1 caught");

    await dev.send("Inbox", [cloudEvent("order.eu.created")]);
    await shows(trip, "No route matched", 'price segment 1 is "order"; the route needs "orders"');
    await shows(flow, "no route 1", "DeadLetters 1 waiting");

    await page.keyboard.press("/");
    for (const key of ["Tab", "Tab", "Tab", "ArrowDown"]) await page.keyboard.press(key);
    await shows(trip, "Route price returned");
    await page.keyboard.press("/");
    await page.keyboard.type("NO_ROUTE");
    await eventually(async () =>
      expect(await page.getByRole("list", { name: "Events" }).getByRole("button").count()).toBe(1),
    );
  });

  it("shows a broken app, and replays a dead letter once it is mended", async () => {
    const { dev, page, shows, trip } = await open(shop());
    await dev.send("Inbox", [cloudEvent("refunds.made", {}, "r-1")]);
    await page.getByRole("tab", { name: "Dead letters" }).click();
    await shows(page.getByRole("main"), "refunds.made", "NO_ROUTE");

    writeFileSync(join(dev.cwd, "app.js"), shop("router.on("));
    await shows(page.getByRole("alert"), "App cannot start", "app.js:");
    writeFileSync(join(dev.cwd, "app.js"), shop('router.on("refunds.*", () => "paid back");'));
    await page.getByRole("alert").waitFor({ state: "detached" });
    await page.getByRole("button", { name: "Replay", exact: true }).click();
    await shows(page.getByRole("main"), "No dead letters");
    await page.keyboard.press("1");
    await shows(trip, "r-1", "paid back");
  });

  it("does not blame the app for a failure of eventyard's own", async () => {
    const fail = `throw new Error(${JSON.stringify(`Cannot find package 'left-behind' imported from ${CLI}`)});`;
    const { dev, page, shows, trip } = await open(appOf(`router.on("**", () => { ${fail} });`, options));
    await dev.send("Inbox", ["hello"]);
    await shows(trip, "left-behind", "a fault in eventyard, not in your app");
    writeFileSync(join(dev.cwd, "app.js"), fail);
    await shows(page.getByRole("alert"), "App cannot start. This is a fault in eventyard, not in your app.");
  });

  it("draws an alarm's card as Slack would", async () => {
    const { page, shows } = await open(shop());
    await page.getByRole("button", { name: "Send an event" }).click();
    await page.getByLabel("Sample").selectOption("alarm");
    await eventually(async () => expect(await page.getByLabel("Message").inputValue()).toContain("AlarmName"));
    await page.getByRole("dialog").getByRole("button", { name: "Send" }).click();
    await page.getByRole("tab", { name: "Slack" }).click();
    await shows(page.getByRole("article"), "@here", "ALARM: orders-errors", "State OK → ALARM");
    expect(await page.getByRole("link", { name: "Open in CloudWatch" }).getAttribute("href")).toMatch(/^https:/);
  });

  it("shows a card's update and its thread, and leaves the app's token, address and store alone", async () => {
    const lines = `
      const never = () => process.exit(1);
      const posting = { token: never, apiUrl: "http://127.0.0.1:1/" };
      router.on({ forward: slack({ ...posting, channel: "#ops", threads: { get: never, put: never } }) });
      router.on({ forward: slack({ ...posting, channel: "#log" }) });`;
    const { dev, page, shows } = await open(appOf(lines, options));
    for (const [i, state] of ["ALARM", "OK"].entries()) {
      await dev.send("Inbox", [alarmEvent({ name: "db", state })]);
      await dev.trips(i + 1);
    }
    const posts = (await dev.get("slack")).map(({ channel, message, replies }) => [
      channel,
      message.text,
      replies?.length,
    ]);
    expect(posts.sort()).toEqual([
      ["#log", "🔴 ALARM: db", undefined],
      ["#log", "🟢 OK: db", undefined],
      ["#ops", "🟢 OK: db", 1],
    ]);
    await page.getByRole("tab", { name: "Slack" }).click();
    await shows(page.getByRole("main"), "in #ops (updated at", "1 reply");
  });

  it("shows an event's text as text", async () => {
    const text = "<img src=x onerror=alert(1)> *b* &amp; <javascript:alert(1)|x>";
    const lines = `
      router.on({ topic: "post", forward: slack({ webhookUrl: () => "" }) });
      router.on({ topic: "post", forward: slack({ webhookUrl: () => "", message: ({ data }) => ({ text: data }) }) });
      router.fallback(({ data }) => { console.log(data); throw new PermanentError(data); });`;
    const { dev, page, shows } = await open(appOf(lines, options));
    await dev.send("Inbox", [cloudEvent("post", text), cloudEvent(text, text, text)]);
    await dev.trips(2);
    for (const name of ["Events", "Slack", "Dead letters"]) {
      await page.getByRole("tab", { name }).click();
      await shows(page.getByRole("main"), text);
      expect(await page.locator("img, a").count()).toBe(0);
    }
  });

  it("follows the system's colours, fits a phone, and says when dev has stopped", async () => {
    const { dev, page, shows, trip } = await open(shop());
    const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
    expect(await background()).toBe("rgb(255, 255, 255)");
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await background()).toBe("rgb(20, 22, 28)");
    await page.getByRole("button", { name: "Switch between light and dark" }).click();
    expect(await background()).toBe("rgb(255, 255, 255)");

    await page.setViewportSize({ width: 375, height: 700 });
    await dev.send("Inbox", [cloudEvent("x".repeat(200), "y".repeat(500))]);
    await shows(trip, "No route matched");
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);

    dev.child.kill();
    await shows(page.getByRole("alert"), "eventyard dev is not running.");
  });
});

describe.skipIf(!browser)("an event on the page", () => {
  const resources = { App: fn(), In: queue({ FifoQueue: true }), Mapping: mapping("In", "App") };

  it("is one row in its latest state, with its attempts inside", async () => {
    const flaky = 'router.on("**", ({ attempt }) => { if (attempt < 3) throw new Error("busy " + attempt); });';
    const { dev, page, shows, trip, rows, click } = await open(appOf(flaky));
    await dev.send("Inbox", ["hello"]);
    await rows.click();
    await shows(rows, "done", "3 attempts");
    await shows(page.getByRole("tab", { name: "Events" }), "Events 1");
    await click("Attempt 1 failed");
    await page.reload();
    await shows(trip, "busy 1");
    await click("Problems");
    await shows(rows, "done", "3 attempts");
  });

  it("has a link that survives a reload, goes back and forward, and says when the event has gone", async () => {
    const { dev, page, shows, trip, rows, click } = await open(shop());
    await dev.send("Inbox", [cloudEvent("orders.eu.created", {}, "e-1"), cloudEvent("orders.us.created", {}, "e-2")]);
    await shows(trip, "e-2");
    await click("Copy link");
    await rows.last().click();
    await page.reload();
    await shows(trip, "e-1");
    await page.getByRole("tab", { name: "Slack" }).click();
    await page.goBack();
    await shows(trip, "e-2");
    await page.goForward();
    await shows(trip, "e-1");

    const link = new URL(await page.evaluate(() => navigator.clipboard.readText()));
    await dev.send("Inbox", [cloudEvent("orders.eu.created", {}, "e-3")]);
    await page.goto(link.href);
    await shows(rows.first(), "done");
    await shows(trip, "e-2");
    await page.goto(`${dev.url}/?event=of-an-earlier-run`);
    await shows(page.getByRole("main"), "This event is no longer in the history.");
    await click("Show the latest");
    await shows(trip, "e-3");
  });

  it("is sent again whole, with its attributes and group, and can be edited first", async () => {
    const echo = `router.on("**", ({ raw, envelopes: [{ record }] }) =>
      [raw.length, raw.slice(-3), record.attributes.MessageGroupId, record.messageAttributes]);`;
    const { dev, page, shows, focused, click, press } = await open(appOf(echo), { resources });
    const MessageAttributes = {
      note: { DataType: "String", StringValue: " two\nlines " },
      count: { DataType: "Number", StringValue: "7" },
      bytes: { DataType: "Binary", BinaryValue: Uint8Array.of(0, 255) },
    };
    const more = { MessageAttributes, MessageGroupId: "g-7", MessageDeduplicationId: "once" };
    await dev.send("In", [`${"x".repeat(20_000)}end`], () => more);
    await click("Send again");
    await shows(page.getByRole("status"), "Sent to In. It has a new deduplication id");
    await shows(page.getByRole("tab", { name: "Events" }), "Events 2");
    await shows(focused, "Send again");
    await click("Edit and send");
    await page.getByLabel("Message").fill("new");
    await press("Control+Enter");

    const [first, again, edited] = (await dev.trips(3)).map(({ events }) => JSON.parse(events[0].calls[0].value));
    expect(first).toMatchObject([
      20_003,
      "end",
      "g-7",
      { count: { dataType: "Number" }, bytes: { binaryValue: "AP8=" } },
    ]);
    expect(again).toEqual(first);
    expect(edited).toEqual([3, "new", ...first.slice(2)]);
    await shows(focused, "Edit and send");
  });

  it("says that an idempotent route has skipped what was sent again", async () => {
    const lines = `import { idempotent, memoryStore } from "eventyard/idempotency";
      router.use(idempotent({ store: memoryStore() }));
      router.on("paid", () => "booked");`;
    const { dev, shows, trip, rows, click } = await open(appOf(lines));
    await dev.post("send", { target: "App", body: JSON.stringify(cloudEvent("paid")) });
    await shows(trip, "booked");
    await click("Send again");
    await shows(trip, "Route paid skipped it as a duplicate");
    await eventually(async () => expect(await rows.count()).toBe(2));
  });

  it("flows at N and Ctrl+Enter, and shows where the handler threw", async () => {
    const lines = `import { z } from "zod";
      router.on({ topic: "aws.sqs.orders", schema: z.object({ cents: z.int().min(5) }) }, ({ data }) => data.no.such);`;
    const { dev, page, shows, trip, press, focused } = await open(appOf(lines, options));
    await page.getByRole("button", { name: "Send the first" }).focus();
    await press("n");
    await eventually(async () => expect(await page.getByLabel("Message").inputValue()).toContain("cents"));
    await press("Control+Enter");
    await shows(trip, "sqs → aws.sqs.orders", "TypeError", "at app.js:10:");
    await shows(focused, "aws.sqs.orders");
    await dev.holds("DeadLetters", 1);
    await press("3");
    await shows(page.getByRole("main"), "TypeError", "at app.js:10:");
  });
});

describe.skipIf(!browser)("the page's focus", () => {
  it("reaches Replay in a few keys, and stays among the letters as they go", async () => {
    const resources = { App: fn(), In: queue(redriveTo("Dead", 1)), Dead: queue(), Mapping: mapping("In", "App") };
    const once = `const seen = new Set();
      router.on("**", ({ id }) => { if (!seen.has(id) && seen.add(id)) throw new Error("not yet"); });`;
    const args = ["app.js", "--retry-after", "0"];
    const { dev, page, shows, press, focused } = await open(appOf(once), { resources, args });
    await dev.send(
      "In",
      ["a", "b", "c"].map((topic) => cloudEvent(topic)),
    );
    await dev.holds("Dead", 3);
    await press("3");
    await shows(page.getByRole("main"), "3 letters", "MOVED SQS moved it here", "not yet");
    await press("Tab", "Tab", "End", "Enter");
    for (const left of ["2 letters", "1 letter"]) {
      await shows(page.getByRole("main"), left);
      expect(await focused.innerText()).toBe("Replay");
      await press("Enter");
    }
    await shows(focused, "No dead letters");
  });

  it("stops once in the diagram and once in the list, where arrows move it", async () => {
    const { dev, shows, trip, press, focused } = await open(shop());
    await dev.send(
      "Inbox",
      ["eu", "us", "uk"].map((region) => cloudEvent(`orders.${region}.created`, {})),
    );
    await shows(trip, "orders.uk.created");
    await press("Tab", "Tab", "Tab");
    await shows(focused, "Inbox");
    await press("End", "Home", "ArrowDown");
    await shows(focused, "DeadLetters");
    await press("Tab");
    await shows(focused, "Events 3");
    await press("Tab", "Tab", "Tab", "Tab", "ArrowDown");
    await shows(trip, "orders.us.created");
    await press("Tab");
    await shows(focused, "Send again");
  });
});
