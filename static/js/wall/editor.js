// The admin's page for a layout: which groups, in which order.

import { closest, find, findAll, fromTemplate, setText } from "../dom.js";
import { whenShown } from "../page.js";
import { fitGrid } from "./grid.js";

whenShown("#layout", () => {
  const form = find("#layout", HTMLFormElement);
  const chosen = find("#chosen", HTMLElement);
  const search = find("#find-group", HTMLInputElement);
  const columns = find('[name="columns"]', HTMLSelectElement, form);
  const offers = [...form.querySelectorAll("button")].filter((button) => button.dataset.add);
  const most = Number(form.dataset.most);

  const shownOffers = () => offers.filter((offer) => !offer.parentElement?.hidden);

  function refresh() {
    const groups = new Set(new FormData(form).getAll("group"));
    const wanted = search.value.trim().toLowerCase();
    for (const offer of offers) {
      const id = offer.dataset.add ?? "";
      offer.parentElement?.toggleAttribute("hidden", groups.has(id) || !`${offer.textContent} ${id}`.toLowerCase().includes(wanted));
      offer.disabled = groups.size >= most;
    }
    setText(find("#chosen-count", HTMLElement), `${groups.size} of at most ${most}`);
    for (const preview of findAll(".layout-preview")) {
      preview.replaceChildren(...findAll("span", chosen).map((name) => name.cloneNode(true)));
      fitGrid(preview, groups.size, Number(columns.value));
    }
  }

  /** @param {HTMLElement[]} wanted */
  function add(wanted) {
    for (const offer of wanted.slice(0, most - chosen.children.length)) {
      const row = fromTemplate("#chosen-group");
      find("input", HTMLInputElement, row).value = offer.dataset.add ?? "";
      setText(find("span", HTMLElement, row), offer.textContent.trim());
      chosen.append(row);
    }
    chosen.scrollTop = chosen.scrollHeight;
    refresh();
  }

  for (const offer of offers) {
    offer.addEventListener("click", () => {
      const place = shownOffers().indexOf(offer);
      add([offer]);
      (shownOffers()[place] ?? search).focus();
    });
  }
  find("#add-all", HTMLElement).addEventListener("click", () => add(shownOffers()));

  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    add(shownOffers().slice(0, 1));
  });

  // It is the neighbour that moves, so that the button keeps the focus.
  chosen.addEventListener("click", (event) => {
    const row = closest(event, "li");
    const move = closest(event, "[data-move]")?.dataset.move;
    if (!row || !move) return;
    const { previousElementSibling: earlier, nextElementSibling: later } = row;
    if (move === "up" && earlier) row.after(earlier);
    if (move === "down" && later) row.before(later);
    if (move === "close") {
      row.remove();
      findAll('[data-move="close"]', later ?? earlier ?? chosen).concat(search)[0].focus();
    } else {
      row.scrollIntoView({ block: "nearest" });
    }
    refresh();
  });

  /** @type {HTMLElement | null} */
  let dragged = null;
  chosen.addEventListener("dragstart", (event) => (dragged = closest(event, "li")));
  chosen.addEventListener("dragover", (event) => {
    const row = closest(event, "li");
    if (!dragged) return;
    event.preventDefault();
    if (!row || row === dragged) return;
    if (row.offsetTop < dragged.offsetTop) row.before(dragged);
    else row.after(dragged);
  });
  chosen.addEventListener("dragend", () => {
    dragged = null;
    refresh();
  });

  form.addEventListener("input", refresh);
  refresh();
});
