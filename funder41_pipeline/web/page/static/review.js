// Keys and search as you type. Decisions are ordinary form posts, so the page moves on only once one is saved.
const search = document.getElementById("search");
const found = document.getElementById("found");
let isLeaving = false;

addEventListener("submit", (event) => {
  if (isLeaving) event.preventDefault();
  isLeaving = event.target.method === "post";
});
addEventListener("pageshow", () => (isLeaving = false));

addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const focused = document.activeElement;
  const isTyping = focused.matches("input:not([type=checkbox]), select");
  if (event.key === "Escape") {
    if (search?.value) {
      search.value = "";
      showRows();
    }
    focused.blur();
  } else if (search && (event.key === "ArrowDown" || event.key === "ArrowUp")) {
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
  // Skip records nothing but the note.
  const keepNote = () => {
    kept = note.value;
    const body = new URLSearchParams({ note: kept });
    return fetch(`${decision.action}/skip`, { method: "POST", body, redirect: "manual", keepalive: true });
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
