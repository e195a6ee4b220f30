// The frame around the views, and the keys that work everywhere.

import { token } from "./lib/api.js";
import { draw, h } from "./lib/dom.js";
import { machinePlan, redraw, start } from "./lib/live.js";
import { go, link, route } from "./lib/route.js";
import { capitalised } from "./lib/words.js";
import { icon } from "./ui/icons.js";
import { jobView } from "./ui/job.js";
import { openPalette, palette, SECTIONS } from "./ui/palette.js";
import { badge, notices } from "./ui/parts.js";
import { linker } from "./views/link.js";
import { planView } from "./views/plan.js";
import { servicesView } from "./views/services.js";
import { shareSignInView, signIn, signInView } from "./views/sign-in.js";
import { sitesView } from "./views/sites.js";
import { systemView } from "./views/system.js";

const THEME = "lerd:theme";
const THEMES = ["system", "light", "dark"];
/** @type {Map<string, (route: string[]) => Child>} */
const VIEWS = new Map([
  ["plan", planView],
  ["sites", sitesView],
  ["services", servicesView],
  ["system", systemView],
  ["handover", shareSignInView],
]);

const theme = () => localStorage.getItem(THEME) ?? THEMES[0];

function nextTheme() {
  localStorage.setItem(THEME, THEMES[(THEMES.indexOf(theme()) + 1) % THEMES.length]);
  redraw();
}

/** @param {string} current @param {number} pending */
function sidebar(current, pending) {
  const links = SECTIONS.map((section) =>
    h(
      "a.item",
      { href: link(section), "aria-current": section === current && "page" },
      icon(section),
      h("span.grow", null, capitalised(section)),
      section === "plan" && pending > 0 && badge(pending, "warn"),
    ),
  );
  return h(
    "aside.sidebar",
    null,
    h("a.brand", { href: link() }, h("img", { src: "/assets/icon.svg", alt: "" }), "lerd"),
    h("nav.list", { "aria-label": "Views" }, links),
    h(
      "div.list.tools",
      null,
      h(
        "button.item.wide-only",
        { type: "button", onclick: openPalette },
        icon("search"),
        h("span.grow", null, "Go to"),
        h("kbd", null, "Ctrl K"),
      ),
      h(
        "button.item",
        { type: "button", onclick: nextTheme },
        icon("theme"),
        h("span.grow", null, `Theme: ${theme()}`),
      ),
    ),
  );
}

function page() {
  if (!token.get()) return signInView(route());
  const [asked = "", ...rest] = route();
  const section = VIEWS.has(asked) ? asked : "plan";
  const { data, problems = [] } = machinePlan();
  const pending = data?.status.engine ? data.plan.changes.length : 0;
  document.title = `${pending ? `(${pending}) ` : ""}${rest[0] ?? capitalised(section)} · lerd`;
  const offline = data && notices(problems);
  const main = h("main", null, offline && h("div.padded", null, offline), VIEWS.get(section)?.(rest));
  return [sidebar(section, pending), main, linker(), palette(), jobView()];
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const isTyping =
    event.target instanceof Element && event.target.closest("input, textarea, select, [contenteditable]");
  const hasModifier = event.ctrlKey || event.metaKey;
  if (document.querySelector("dialog") || event.altKey) return;
  const isPlain = !isTyping && !hasModifier;
  const section = SECTIONS[Number(event.key) - 1];
  if (isPlain && section) {
    go(section);
  } else if ((hasModifier && event.key === "k") || (isPlain && event.key === "/")) {
    event.preventDefault();
    const search = isPlain && event.key === "/" && document.querySelector("input[type=search]");
    if (search instanceof HTMLElement) search.focus();
    else openPalette();
  }
}

addEventListener("keydown", onKey);
addEventListener("storage", redraw);
addEventListener("hashchange", () => signIn().then(redraw));
await signIn();
start(() => {
  document.documentElement.dataset.theme = theme();
  draw(document.querySelector("#app") ?? document.body, page());
});
