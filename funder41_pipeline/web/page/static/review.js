// Keys and search as you type. Decisions are ordinary form posts, so the page moves on only once one is saved.
const search = document.getElementById("search");
const found = document.getElementById("found");
let isLeaving = false;

addEventListener("submit", (event) => {
  if (isLeaving) event.preventDefault();
  isLeaving = event.target.method === "post";
});
addEventListener("pageshow", () => (isLeaving = false));

// The second half of a double click lands on the next page, where it would decide something unseen.
const DOUBLE_CLICK = { milliseconds: 500, pixels: 5 };
addEventListener(
  "click",
  (event) => {
    // A click made by a key has no detail.
    if (!event.detail || event.target.closest("button")?.form?.method !== "post") return;
    const [time, x, y] = JSON.parse(sessionStorage.getItem("click") ?? "[0, 0, 0]");
    const isNear = Math.hypot(event.screenX - x, event.screenY - y) <= DOUBLE_CLICK.pixels;
    if (event.detail > 1 || (isNear && Date.now() - time < DOUBLE_CLICK.milliseconds)) event.preventDefault();
    else sessionStorage.setItem("click", JSON.stringify([Date.now(), event.screenX, event.screenY]));
  },
  { capture: true },
);

// Space scrolls a page, so it never chooses a row.
addEventListener("keyup", (event) => event.key === " " && event.target.matches(".choice") && event.preventDefault());

addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.repeat) return event.preventDefault();
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const focused = document.activeElement;
  const isTyping = focused.matches("input:not([type=checkbox]), select");
  if (event.key === "Escape") {
    if (search?.value) {
      search.value = "";
      showRows();
    }
    focused.blur();
  } else if (focused.matches("#search, .choice") && (event.key === "ArrowDown" || event.key === "ArrowUp")) {
    const stops = [search, ...[...document.querySelectorAll(".choice")].filter((choice) => choice.offsetParent)];
    stops[Math.max(stops.indexOf(focused), 0) + (event.key === "ArrowDown" ? 1 : -1)]?.focus();
    event.preventDefault();
  } else if (search && isTyping && event.key === "Enter") {
    event.preventDefault();
    if (focused === search) found.querySelector(".choice")?.focus();
    else focused.blur();
  } else if (!isTyping && !event.repeat && event.key.trim().length === 1) {
    // A key held down must not decide funders unseen, nor may one reach a row that the search hides.
    const target = document.querySelector(`[data-keys~="${CSS.escape(event.key.toLowerCase())}"]`);
    if (!target?.offsetParent) return;
    event.preventDefault();
    if (target.matches("input")) target.focus();
    else target.click();
  }
});

async function showRows() {
  const asked = search.value;
  let rows = "";
  if (asked.trim()) {
    const answer = await fetch(`${search.dataset.address}?${new URLSearchParams({ q: asked })}`).catch(() => null);
    rows = answer?.ok ? await answer.text() : "<p>The search failed. Is the server still running?</p>";
  }
  if (asked !== search.value) return;
  found.innerHTML = rows;
  for (const proposal of document.querySelectorAll("#candidates, #accept")) proposal.hidden = Boolean(rows);
}

search?.addEventListener("input", showRows);
document.getElementById("look")?.addEventListener("click", (event) => {
  search.value = event.currentTarget.value.slice(0, search.maxLength);
  search.focus();
  showRows();
});

// A funder's note goes to the server however the page is left, so that the table and a pile have it too.
const decision = document.getElementById("decision");
if (decision) {
  const { note } = decision.elements;
  let kept = note.value;
  const keepNote = async () => {
    kept = note.value;
    const body = new URLSearchParams(new FormData(decision));
    const answer = await fetch(`${decision.action}/note`, { method: "POST", body, keepalive: true });
    decision.elements.version.value = await answer.text();
    decision.elements.shown_note.value = kept;
  };
  decision.addEventListener("submit", () => (kept = note.value));
  addEventListener("beforeunload", () => void (note.value !== kept && keepNote()));
  addEventListener("click", (event) => {
    const link = event.target.closest("a:not([target])");
    if (!link || note.value === kept) return;
    const keeping = keepNote();
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    // The next page may show the note, so it waits.
    event.preventDefault();
    keeping.finally(() => location.assign(link.href));
  });
}
