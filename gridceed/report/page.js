// Tips on the pictures, and tables that sort and fold. Without it the page shows every row.
// Names come from users' files, so they are only ever set as textContent.
"use strict";

const REACH = { point: 14, line: 8 }; // pixels

const { scale, texts, pictures } = JSON.parse(document.getElementById("tips").textContent);
const tip = document.getElementById("tip");

function distanceToLine(x, y, [x1, y1, x2, y2]) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const along = Math.max(0, Math.min(1, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(x - x1 - along * dx, y - y1 - along * dy);
}

// A bus comes before a branch that ends at it, unless the pointer is clearly on the branch.
function remoteness(kind, ends, x, y) {
  if (kind === "column") {
    return x >= ends[0] && x <= ends[2] && y >= ends[1] && y <= ends[3] ? REACH.point : Infinity;
  }
  const distance = distanceToLine(x, y, ends);
  return distance > REACH[kind] ? Infinity : distance + (kind === "line" ? REACH.line / 2 : 0);
}

function nearest(tips, box, x, y) {
  let best = { remoteness: Infinity };
  for (const [kind, rows] of Object.entries(tips)) {
    for (const [text, ...shares] of rows) {
      const ends = shares.map((share, k) => (share / scale) * (k % 2 ? box.height : box.width));
      const candidate = { kind, ends, text: texts[text], remoteness: remoteness(kind, ends, x, y) };
      if (candidate.remoteness < best.remoteness) best = candidate;
    }
  }
  return best.kind ? best : null;
}

function highlight(mark, { kind, ends: [x1, y1, x2, y2] }) {
  const middle = (x1 + x2) / 2;
  const shape =
    kind === "column"
      ? { x1: middle, y1, x2: middle, y2, "stroke-width": Math.max(x2 - x1, 2), "stroke-linecap": "butt" }
      : { x1, y1, x2, y2, "stroke-width": kind === "point" ? 22 : 8, "stroke-linecap": "round" };
  for (const [name, value] of Object.entries(shape)) mark.setAttribute(name, value);
}

function showTip(text, x, y) {
  tip.textContent = text;
  tip.hidden = false;
  const { clientWidth, clientHeight } = document.documentElement;
  const beside = (at, size, room) => Math.max(0, at + 14 + size <= room ? at + 14 : at - 14 - size);
  tip.style.left = `${beside(x, tip.offsetWidth, clientWidth)}px`;
  tip.style.top = `${beside(y, tip.offsetHeight, clientHeight)}px`;
}

function addTips(figure, tips) {
  const mark = figure.querySelector("line");
  const hide = () => {
    tip.hidden = true;
    mark.setAttribute("stroke-width", 0);
  };
  const point = ({ clientX, clientY }) => {
    const box = figure.getBoundingClientRect();
    const pointedAt = nearest(tips, box, clientX - box.left, clientY - box.top);
    if (!pointedAt) return hide();
    highlight(mark, pointedAt);
    showTip(pointedAt.text, clientX, clientY);
  };
  figure.addEventListener("pointermove", point);
  figure.addEventListener("pointerdown", point);
  figure.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hide()); // a tap's tip stays
  document.addEventListener("pointerdown", hide, true);
  document.addEventListener("scroll", hide);
}

// Cells with no value come last, either way.
function sorted(rows, column, isNumeric, sign) {
  const key = (row) => row.cells[column].textContent;
  const value = (row) => Number(key(row).replaceAll(",", "").replace("inf", "Infinity"));
  const inWords = new Intl.Collator("en", { numeric: true });
  const compare = isNumeric ? (a, b) => value(a) - value(b) || 0 : (a, b) => inWords.compare(key(a), key(b));
  const known = rows.filter((row) => key(row) !== "–").sort((a, b) => sign * compare(a, b));
  return [...known, ...rows.filter((row) => key(row) === "–")];
}

function addSorting(table, whenSorted) {
  const [body, headers] = [table.tBodies[0], [...table.tHead.rows[0].cells]];
  const rows = [...body.rows];
  headers.forEach((header, column) => {
    const button = document.createElement("button");
    button.title = "Sort";
    button.append(...header.childNodes);
    header.append(button);
    header.addEventListener("click", () => {
      const order = { null: "ascending", ascending: "descending", descending: null }[header.ariaSort];
      for (const each of headers) each.ariaSort = each === header ? order : null;
      const isNumeric = header.style.textAlign === "right";
      body.append(...(order ? sorted(rows, column, isNumeric, order === "ascending" ? 1 : -1) : rows));
      whenSorted(order !== null);
    });
  });
}

// A folded table shows the rows that matter most or, once it is sorted, the first. Gives the function to call then.
function addFolding(table) {
  if (!table.dataset.folded) return () => {};
  const rows = table.tBodies[0].rows;
  const shownRows = rows.length - table.querySelectorAll(".minor").length;
  const button = document.createElement("button");
  let [isFolded, isSorted] = [true, false];
  const refresh = () => {
    [...rows].forEach((row, k) => (row.hidden = isFolded && (isSorted ? k >= shownRows : row.matches(".minor"))));
    const which = isSorted ? "" : `${table.dataset.folded}. `;
    button.textContent = isFolded ? `${which}Show all ${rows.length} rows` : "Show fewer rows";
    button.ariaExpanded = !isFolded;
  };
  button.className = "fold";
  button.addEventListener("click", () => {
    isFolded = !isFolded;
    refresh();
  });
  table.parentElement.after(button);
  refresh();
  return (isSortedNow) => {
    isSorted = isSortedNow;
    refresh();
  };
}

document.querySelectorAll("figure").forEach((figure, k) => addTips(figure, pictures[k]));
for (const table of document.querySelectorAll("table")) {
  if (table.tHead && table.tBodies[0].rows.length > 1) addSorting(table, addFolding(table));
}
