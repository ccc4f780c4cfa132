// What the style sheets cannot measure: the menu's height, and whether a table fits.

// Between these widths the charts fill the screen, and are too wide to print side by side.
const [HALF_PAGE, STACKED_WIDTH] = [620, 896]; // as in media.css
const MOST_TAB_STOPS = 12;
const ROW_STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -10, PageDown: 10, Home: -1e9, End: 1e9 };

/** A table that is wider than its box gets more than one line a row, and so loses no column. */
function fitTable(box) {
  box.classList.remove("folded");
  box.classList.toggle("folded", box.scrollWidth > box.clientWidth + 1);
  if (box.matches(".folded")) {
    const headings = [...box.querySelectorAll("th")].map((heading) => heading.textContent);
    for (const cell of box.querySelectorAll("td:not([data-heading])")) {
      cell.dataset.heading = headings[cell.cellIndex];
    }
  }
  box.style.scrollPaddingTop = `${(box.querySelector("thead")?.offsetHeight ?? 0) + 8}px`;
}

function fillTable(id, rows) {
  byId(id).tBodies[0].replaceChildren(...rows);
  fitTable(byId(id).parentElement);
}

function markRow(row, selected) {
  if (selected) row.setAttribute("aria-current", "true");
  else row.removeAttribute("aria-current");
}

/** A long list's links are one stop for Tab, and the arrow keys move among them. */
function oneTabStop(box) {
  const links = () => [...box.querySelectorAll("tbody a")];
  if (links().length <= MOST_TAB_STOPS) return;
  links().forEach((link, index) => (link.tabIndex = index ? -1 : 0));
  box.after(element("p", { className: "quiet keys" }, "The arrow keys move through this list."));
  box.addEventListener("focusin", ({ target }) => {
    if (!target.matches("a")) return;
    box.querySelector("a[tabindex='0']").tabIndex = -1;
    target.tabIndex = 0;
    // A browser leaves a focused row where it is, even under the sticky heading.
    if (target.matches(":focus-visible")) target.closest("tr").scrollIntoView({ block: "nearest" });
  });
  box.addEventListener("keydown", (event) => {
    const [all, step] = [links(), ROW_STEPS[event.key]];
    if (!step || !all.includes(event.target)) return;
    event.preventDefault();
    all[Math.min(Math.max(all.indexOf(event.target) + step, 0), all.length - 1)].focus();
  });
}

function connectLayout() {
  const menu = document.querySelector("nav");
  const measureMenu = () =>
    document.documentElement.style.setProperty("--menu", `${menu.offsetHeight}px`);
  measureMenu();
  new ResizeObserver(measureMenu).observe(menu);

  const widths = new Map();
  const resized = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      if (widths.get(target) === target.offsetWidth) continue;
      widths.set(target, target.offsetWidth);
      requestAnimationFrame(() => fitTable(target));
    }
  });
  for (const box of document.querySelectorAll(".scroll")) {
    // At once, so that the sections below do not move after the address has led to one.
    fitTable(box);
    widths.set(box, box.offsetWidth);
    resized.observe(box);
    box.closest("details")?.addEventListener("toggle", () => fitTable(box));
    oneTabStop(box);
  }
  addEventListener("beforeprint", () => {
    const stacked = HALF_PAGE < innerWidth && innerWidth <= STACKED_WIDTH;
    document.body.classList.toggle("stacked", stacked);
    for (const box of document.querySelectorAll("details > .scroll")) box.parentElement.open = true;
  });
}
