// Getting the token into this browser, under each of the dashboard's two names.

import { ask, problemsOf, token } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { live } from "../lib/live.js";
import { link } from "../lib/route.js";
import { button, empty, loaded, notices } from "../ui/parts.js";

const DIRECT = "http://127.0.0.1:7073/";

/** @type {Notice[]} */
let problems = [];

/** Takes a token or a ticket out of the address. */
export async function signIn() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [ticket, offered] = [given.get("ticket"), given.get("token")];
  if (ticket === null && offered === null) return;
  history.replaceState(null, "", link());
  try {
    // Any page can link here, and a wrong token must not push out the right one.
    token.set(
      /** @type {{token: string}} */ (await ask("/session", ticket === null ? { token: offered } : { ticket })).token,
    );
  } catch (error) {
    problems = problemsOf(error);
  }
}

/** @param {string[]} route */
export function signInView(route) {
  const isAlias = location.origin !== new URL(DIRECT).origin;
  if (isAlias && route[2] === "resume") location.replace(DIRECT + link(...route));
  const text = "The dashboard can run code as you, so it opens only for a browser that `lerd dashboard` has let in.";
  const borrow = isAlias && location.hostname === "lerd.localhost";
  const ways = [
    h("pre.command", null, "lerd dashboard"),
    borrow && h("a.button.primary", { href: DIRECT + link("handover") }, "I have run it: sign in here too"),
    notices(problems),
  ];
  return h("main.alone", null, empty("lock", "Sign in from your terminal", text, ways));
}

/** Passes the token on to the name that nginx serves. The address comes from the daemon, never from the link. */
export function shareSignInView() {
  /** @type {Live<SystemFacts>} */
  const source = live("/api/system");
  return loaded(source, ({ alias }) => {
    if (!alias) return empty("warning", "lerd's nginx is not running", "lerd.localhost answers once a site is served.");
    const go = button("Continue", () => location.replace(`${alias}/#token=${token.get()}`), { class: "primary" });
    return empty("lock", `Sign in at ${new URL(alias).host}?`, "It is this same dashboard, through lerd's nginx.", go);
  });
}
