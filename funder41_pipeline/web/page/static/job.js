// What goes on behind a page, and small comforts. Every page works without them.
const isLive = "live" in document.body.dataset;
const wasWorking = "working" in document.body.dataset;
const rewriting = document.getElementById("rewriting");

async function follow() {
  const now = await fetch("/progress").then((answer) => answer.json()).catch(() => null);
  const steps = document.getElementById("steps");
  if (steps && !now) steps.textContent = "funder41 does not answer. Is its window still open?";
  if (steps && now?.is_working) steps.innerHTML = now.steps;
  if (!now || now.is_working || (now.is_rewriting && !wasWorking)) setTimeout(follow, 700);
  else if (isLive && !isLeaving) location.reload();
  else showEnded();
}

// A page that holds a person's typing is never reloaded.
function showEnded() {
  if (rewriting) rewriting.style.visibility = "hidden";
  const ended = Object.assign(document.createElement("a"), { href: "/", textContent: "It has ended: see the overview" });
  document.getElementById("task")?.replaceChildren(ended);
  for (const button of document.querySelectorAll("[data-after-run]")) button.disabled = false;
}
if (rewriting || wasWorking) setTimeout(follow, 400);

// After the file has been fetched, the page asks whether it has been imported.
for (const link of document.querySelectorAll("[data-taken]")) {
  link.addEventListener("click", async (event) => {
    event.preventDefault();
    link.classList.add("busy");
    isLeaving = true;
    const answer = await fetch(link.href).catch(() => null);
    if (!answer?.ok) return location.assign(link.href);
    const saver = Object.assign(document.createElement("a"), { download: "esploro_grants.xml" });
    saver.href = URL.createObjectURL(await answer.blob());
    saver.click();
    setTimeout(() => location.reload(), 800);
  });
}

const setup = document.getElementById("setup");
setup?.addEventListener("submit", (event) => {
  const files = [...setup.querySelectorAll("[type=file]")].flatMap((input) => [...input.files]);
  const isTooLarge = files.reduce((bytes, file) => bytes + file.size, 0) > setup.dataset.limit * 2 ** 20;
  document.getElementById("too-large").hidden = !isTooLarge;
  document.getElementById("checking").hidden = isTooLarge;
  if (!isTooLarge) return;
  event.preventDefault();
  event.stopPropagation();
});

// A choice made with the pointer applies at once. Keys only move through the choices, until Enter or the button.
const filters = document.querySelector("[data-at-once]");
let isByKey = false;
filters?.addEventListener("keydown", (event) => (isByKey = event.key !== "Enter"));
filters?.addEventListener("pointerdown", () => (isByKey = false));
filters?.addEventListener("change", (event) => event.target.matches("select") && !isByKey && filters.submit());

document.querySelector("[data-all]")?.addEventListener("change", (event) => {
  for (const box of event.target.form.querySelectorAll("[type=checkbox][name]")) box.checked = event.target.checked;
});

addEventListener("input", async ({ target: funderField }) => {
  if (!funderField.matches("[list=codes]")) return;
  const asked = funderField.value;
  const answer = await fetch(`/grants/codes?${new URLSearchParams({ q: asked })}`).catch(() => null);
  if (!answer?.ok || asked !== funderField.value) return;
  funderField.list.replaceChildren(...(await answer.json()).map((name) => new Option(name, name)));
});
