// Signs in, then shows the page that the address names.

import { get, hasSecret, signIn, signOut } from "./api.js";
import * as changes from "./changes.js";
import { $, setText } from "./dom.js";
import * as explore from "./explore.js";
import { count } from "./format.js";
import { onUpdate, server, watchServer } from "./monitor.js";
import * as overview from "./overview.js";

// A page has update(), and may have enter(params) and leave().
const pages = new Map(Object.entries({ overview, explore, changes }));
let current = null;

function route() {
  const [, wanted, query] = /^#?([^?]*)\??(.*)$/s.exec(location.hash);
  const name = pages.has(wanted) ? wanted : "overview";
  if (current !== pages.get(name)) current?.leave?.();
  current = pages.get(name);
  for (const anchor of document.querySelectorAll("nav a")) {
    const page = anchor.hash.slice(1).split("?")[0];
    $(page).hidden = page !== name;
    anchor.ariaCurrent = page === name ? "page" : null;
    if (page === name) {
      anchor.href = query ? `#${name}?${query}` : `#${name}`; // so that coming back finds the page as it was
      document.title = `${anchor.textContent} · graphd`;
    }
  }
  current.enter?.(new URLSearchParams(query));
  current.update();
}

function showPulse() {
  setText($("trouble"), server.trouble);
  $("pulse").className = `state ${server.trouble ? "bad" : "good"}`;
  setText($("pulse"), server.trouble ? "Trouble" : `${count(server.history.at(-1)?.writes ?? 0)} writes/s`);
  current?.update();
}

function askForSecret() {
  $("sign-in").hidden = false;
  $("secret").focus();
  return new Promise((signedIn) => {
    $("sign-in").addEventListener("submit", async (event) => {
      event.preventDefault();
      try {
        await signIn($("secret").value.trim());
        $("sign-in").remove();
        signedIn();
      } catch (error) {
        setText($("sign-in-error"), error.code === "unauthenticated" ? "That is not this server's secret." : error.message);
        $("secret").select();
      }
    });
  });
}

if (!hasSecret()) {
  const { auth } = await get("healthz").catch(() => ({}));
  if (auth !== "none") await askForSecret();
}
$("sign-out").hidden = !hasSecret();
$("sign-out").addEventListener("click", signOut);
onUpdate(showPulse);
await watchServer();
$("app").hidden = false;
addEventListener("hashchange", route);
route();
