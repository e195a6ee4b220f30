// vite.js FOLDER URL...: each page of the project in FOLDER is styled, and follows an edit without a reload.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { chromium } from "playwright-core";

const [folder, ...urls] = process.argv.slice(2);
const browser = await chromium.launch({
  executablePath: execSync("command -v chromium", { encoding: "utf8" }).trim(),
  args: ["--host-resolver-rules=MAP *.test 127.0.0.1"],
});
const context = await browser.newContext({ ignoreHTTPSErrors: true });
const paint = (colour) =>
  writeFileSync(`${folder}/resources/app.css`, `h1 { color: ${colour}; background: url(/dot.svg); }`);
const shows = (page, colour) =>
  page.waitForFunction((wanted) => getComputedStyle(document.querySelector("h1")).color === wanted, colour);

try {
  for (const [index, url] of urls.entries()) {
    const page = await context.newPage();
    const [hosts, failures] = [new Set(), []];
    page.on("request", (request) => hosts.add(new URL(request.url()).host));
    page.on("websocket", (socket) => hosts.add(new URL(socket.url()).host));
    page.on("response", (reply) => reply.status() >= 400 && failures.push(reply.url()));
    const connected = page.waitForEvent("console", (message) => message.text() === "[vite] connected.");
    await Promise.all([page.goto(url), connected]);
    await page.getByText("Scripted").waitFor();

    await page.evaluate(() => Object.assign(window, { isSamePage: true }));
    const colour = `rgb(${index + 1}, 2, ${process.pid % 256})`;
    paint(colour);
    await shows(page, colour);
    assert.ok(await page.evaluate(() => window.isSamePage), "the page was reloaded");
    assert.deepEqual([...hosts, ...failures.filter((failed) => !failed.endsWith(".ico"))], [new URL(url).host]);
    await page.close();
  }
} finally {
  await browser.close();
}
