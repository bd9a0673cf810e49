// Tables: choosing a row, and sorting by a column.

/** By the mouse or by the keyboard. */
function onChoice(row, action) {
  row.tabIndex = 0;
  row.onclick = action;
  row.onkeydown = (event) => {
    const neighbour = { ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling }[event.key];
    if (event.key === "Enter") action();
    else if (neighbour) neighbour.focus();
    else return;
    event.preventDefault();
  };
}

const NAMES = new Intl.Collator("en", { numeric: true });

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const button = element("button", heading.textContent);
    heading.replaceChildren(button);
    button.onclick = () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const isText = heading.classList.contains("text");
      const keyed = [...table.tBodies[0].rows].map((row) => {
        const cell = row.cells[column];
        const text = cell?.colSpan === 1 ? cell.textContent : "";
        const value = isText ? text : Number(text.replaceAll(",", "").match(/-?\d+(\.\d+)?(e[-+]?\d+)?/)?.[0]);
        return { row, value, blank: value === "" || Number.isNaN(value) };
      });
      const compare = isText ? NAMES.compare : (a, b) => a - b || 0;
      keyed.sort((a, b) => a.blank - b.blank || sign * compare(a.value, b.value));
      table.tBodies[0].append(...keyed.map(({ row }) => row));
    };
  });
}
