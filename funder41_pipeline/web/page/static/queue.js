// The table's ticks and note. Both are remembered in this tab, so that a filter or a look at a funder does not lose them.
const all = document.getElementById("all");
const unticked = new Set(JSON.parse(sessionStorage.getItem("unticked") ?? "[]"));
const rows = [...document.querySelectorAll("[name=row]")].map((box) => {
  const [id, advice, guess] = box.value.split("|");
  box.checked = !unticked.has(id);
  // Which of the three buttons would settle it.
  return { box, id, advice: advice !== "look", accept: guess !== "not_found", "no row": true };
});

function showCounts() {
  const ticked = rows.filter((row) => row.box.checked);
  for (const button of document.querySelectorAll("[name=action]")) {
    const count = ticked.filter((row) => row[button.value]).length;
    button.querySelector("b").textContent = count.toLocaleString("en");
    button.disabled = !count;
  }
  document.getElementById("ticked").textContent = ticked.length.toLocaleString("en");
  all.checked = ticked.length === rows.length;
  all.indeterminate = ticked.length > 0 && !all.checked;
}

document.querySelector(".queue-table")?.addEventListener("change", (event) => {
  for (const { box, id } of rows) {
    if (event.target === all) box.checked = all.checked;
    if (box.checked) unticked.delete(id);
    else unticked.add(id);
  }
  sessionStorage.setItem("unticked", JSON.stringify([...unticked]));
  showCounts();
});

const pile = document.getElementById("pile");
if (pile) {
  const { note } = pile.elements;
  note.value = sessionStorage.getItem("note") ?? "";
  note.addEventListener("input", () => sessionStorage.setItem("note", note.value));
  pile.addEventListener("submit", () => sessionStorage.removeItem("note"));
  showCounts();
}
