// A plan's changes, with their fields, diffs and progress.

import { h } from "../lib/dom.js";
import { icon } from "./icons.js";
import { badge, spinner } from "./parts.js";

/** @type {Record<Action, string>} */
export const SYMBOLS = {
  create: "+",
  update: "~",
  start: "~",
  stop: "~",
  replace: "±",
  migrate: "±",
  run: "›",
  delete: "−",
};

/** @param {Proposal["plan"]} plan */
export function tally({ summary }) {
  const present = Object.entries(summary).filter(([, number]) => number > 0);
  return present.map(([action, number]) => h("span.badge.action", { class: action }, `${number} to ${action}`));
}

/** @param {Change[]} changes @param {Map<string, StepState>} [steps] */
export function changeList(changes, steps) {
  // Details open by themselves where they are news, as in the terminal. A command is always shown.
  /** @param {Change} change */
  const startsOpen = ({ action, kind, commands, destructive }) =>
    destructive ||
    commands.some(({ author }) => author !== "lerd") ||
    (changes.length <= 8 && (!["create", "delete"].includes(action) || kind === "task"));
  const rows = changes.map((change, index) => {
    const step = steps?.get(change.address);
    const details = [...change.commands.map(command), fieldTable(change), diff(change.diff), affected(change)];
    const hasDetails = details.some(Boolean);
    const summary = h(
      "summary",
      { tabindex: hasDetails ? null : -1 },
      stepMark(change, step),
      h(
        "span.grow",
        null,
        h("span.address", null, change.address),
        h("span.hint", null, step?.text || change.description),
      ),
      change.destructive && badge("discards data", "bad"),
      change.commands.some(({ runs_on }) => runs_on === "host") && badge("on the host", "warn"),
      change.conditional && badge("if needed"),
      badge(change.reason, change.reason === "drift" ? "warn" : ""),
      h("span.chevron", null, hasDetails && icon("next")),
    );
    const key = `${change.action} ${change.address} ${changes.findIndex((other) => other.address === change.address) === index}`;
    const props = { key, "data-address": change.address, open: !steps && startsOpen(change) };
    return h("details.change", props, summary, hasDetails && h("div.detail", null, details));
  });
  return h("div.changes", null, rows);
}

/** @param {Change} change @param {StepState | undefined} step */
function stepMark({ action }, step) {
  if (!step) return h("span.symbol.action", { class: action, title: action }, SYMBOLS[action]);
  const shape = step.state === "done" ? "check" : step.state === "failed" ? "cross" : "minus";
  return h("span.symbol", { class: step.state, title: step.state }, step.state === "running" ? spinner() : icon(shape));
}

/** @param {Command} command */
function command({ text, env, scripts, runs_on, container, origin }) {
  const place = { host: "On the host", build: "In a build", container: `In ${container}` }[runs_on];
  const lines = [
    ...Object.entries(env).map(([name, value]) => `${name}=${value}`),
    `$ ${text || "(the image's own command)"}`,
    ...scripts.map((script) => `  ${script.name}: ${script.text}`),
  ];
  return h("div", null, h("p.hint", null, `${place}, from ${origin}:`), h("pre.script", null, lines.join("\n")));
}

/** @param {Change} change */
function fieldTable({ fields, diff }) {
  /** @param {string} tag @param {string | null} text */
  const value = (tag, text) => text !== null && h(tag, null, text || '""');
  const rows = fields
    .filter(({ path }) => !diff || path !== "content")
    .map(({ path, before, after }) => [h("dt", null, path), h("dd", null, value("del", before), value("ins", after))]);
  return rows.length > 0 && h("dl.fields", null, rows);
}

/** @param {string | null} text */
function diff(text) {
  /** @type {Record<string, string>} */
  const tags = { "+": "ins", "-": "del", "@": "span.hint" };
  const lines = text?.trimEnd().split("\n").slice(2) ?? [];
  return (
    lines.length > 0 &&
    h(
      "pre.diff",
      { tabindex: 0 },
      lines.map((line) => h(tags[line[0]] ?? "span", null, line || " ")),
    )
  );
}

/** @param {Change} change */
function affected({ affects }) {
  return affects.length > 0 && h("p.hint", null, `Interrupts ${affects.join(", ")}.`);
}
