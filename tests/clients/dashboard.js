// Uses the dashboard in headless Chromium, from the Laravel example's folder. tests/e2e/dashboard.rs runs it.

import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import { applied, click, context, DIRECT, open, page, run, see, sh } from "./browser.js";

const MARKUP = "<img src=x onerror=alert(1)>";

await run({
  async "sign in"() {
    await page.goto(DIRECT);
    await see("Sign in from your terminal");
    await page.goto(process.argv[2]);
    await see("Everything is as declared");
    assert.doesNotMatch(page.url(), /ticket/);
    assert.deepEqual(await context.cookies(), []);
  },

  async "see a drift without reloading, and apply it"() {
    sh("docker kill lerd-redis; sed -i s/60s/61s/ ~/.local/share/lerd/nginx/conf.d/shop.test.conf");
    await see("2 changes pending, 2 from drift");
    assert.equal(await page.locator(".node.action").count(), 2);
    await see("fastcgi_read_timeout 61s", page.locator(".diff del"));
    await see("running", page.locator(".fields ins"));
    await click("Apply");
    await see("Everything is as declared");
    await see("apply --all (dashboard)");
    assert.match(sh("curl -s http://shop.localhost"), /Redis hits/);
  },

  async "run Tinker against the database"() {
    await open("sites/shop/tinker");
    const editor = page.getByLabel("PHP code");
    await editor.fill("1 +;");
    await see("Line 1: syntax error");
    await page.locator(".cm-lintRange-error").waitFor();
    await editor.fill("");
    await editor.pressSequentially("Not");
    await see("model", page.locator(".cm-tooltip-autocomplete"));
    // CodeMirror ignores a key that comes just as its list opens.
    await page.waitForTimeout(300);
    await editor.press("Tab");
    await page.keyboard.insertText(`::first()->toArray();\necho '${MARKUP}';`);
    await editor.press("Control+Enter");
    const row = page.locator(".block details").getByText("Hello from a migrated table");
    await row.waitFor();
    await see(MARKUP, page.locator(".block[data-line='2']"));
    await page.locator(".block summary").first().click();
    assert.ok(await row.isHidden());

    // As built without npm. The draft is still there.
    await page.route("**/codemirror.js", (route) => route.fulfill({ status: 404 }));
    await page.reload();
    assert.match(await page.locator("textarea").inputValue(), /^App\\Models\\Note::first/);
    await editor.press("Control+Enter");
    await row.waitFor();
    await page.unrouteAll();
  },

  async "read the app's log as it grows"() {
    const log = (level, text) =>
      appendFileSync("storage/logs/laravel.log", `[2026-01-02 03:04:05] local.${level}: ${text}\n`);
    log("ERROR", `${MARKUP}\n#0 /app/Checkout.php(7)`);
    for (let index = 0; index < 150; index++) log("INFO", `routine ${index}`);
    await open("sites/shop/logs");
    await see("routine 149");
    assert.equal(await page.locator(".entry").count(), 100);
    await page.keyboard.press("/");
    await page.keyboard.type("checkout.php");
    await page.getByText(MARKUP).click();
    log("WARNING", "Checkout.php is slow");
    await see("is slow");
    await see("#0 /app/Checkout.php(7)");
    assert.equal(await page.locator("main img").count(), 0);
  },

  async "pause, and resume from the paused page"() {
    await open("sites/plain/overview");
    await click("Pause");
    await applied("Pause plain");
    await page.goto("http://plain.localhost");
    await click("Resume", "link");
    await see("Resume plain?");
    assert.match(sh("curl -s http://plain.localhost"), /is paused/);
    await click("Resume");
    await page.waitForURL("http://plain.localhost/");
    assert.equal(await page.locator("body").innerText(), "plain");
  },

  async "a site's page can neither read nor act"() {
    const token = sh("cat ~/.local/share/lerd/state/dashboard-token");
    const outcomes = await page.evaluate(
      ([base, token]) => {
        const attempts = [{}, { headers: { authorization: `Bearer ${token}` } }];
        return Promise.all(
          attempts.map((options) =>
            fetch(`${base}/api/sites`, options).then(
              () => "read",
              () => "refused",
            ),
          ),
        );
      },
      [DIRECT, token],
    );
    assert.deepEqual(outcomes, ["refused", "refused"]);
    await page.goto(`${DIRECT}/#token=wrong`);
    await see("Everything is as declared");
  },

  async "pin a service and start a PHP version, under the other name"() {
    await page.goto("http://lerd.localhost");
    await page.getByRole("link", { name: "sign in here too" }).click();
    await click("Continue");
    await page.waitForURL("http://lerd.localhost/#/");
    await see("Everything is as declared");
    await page.keyboard.press("Control+k");
    await page.keyboard.type("postg");
    await see("postgres", page.getByRole("dialog"));
    await page.keyboard.press("Enter");
    await see("postgresql://postgres:(sensitive)@");
    await click("Pinned", "switch");
    await applied("Pin postgres");
    assert.match(sh("lerd service status postgres"), /pinned/);
    await page.keyboard.press("4");
    for (const [verb, runs] of [
      ["Start", true],
      ["Stop", false],
    ]) {
      await click(`${verb} PHP 8.2`);
      await applied(`${verb} PHP 8.2`);
      assert.equal(sh("docker ps -q -f name=lerd-php82-fpm") !== "", runs);
    }
  },

  async "fit a phone"() {
    await page.setViewportSize({ width: 380, height: 700 });
    for (const [route, text] of [
      ["plan", "History"],
      ["sites/shop/overview", "Domains"],
      ["system", "Containers"],
      ["system", "PHP sees 2 projects"],
    ]) {
      await open(route);
      await see(text);
      const overflows = (all) => all.filter((element) => element.scrollWidth > element.clientWidth).length;
      assert.equal(await page.locator("html, main, .tab").evaluateAll(overflows), 0, route);
    }
  },
});
