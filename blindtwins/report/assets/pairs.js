// The pair table, of which only one page is ever in the document, and the overlay of any pair.

const PAGE_ROWS = 15;

// The GP at one phase, by a cubic through the four nearest phases of its grid.
function predict(view, phase) {
  const [first, last] = view.reach;
  if (phase < first || phase > last) return study.wave.map(() => NaN);
  const position = (phase - first) / view.grid_days;
  const t = position % 1;
  const [p, q, r, s] = rowsOf(view.grid).slice(Math.floor(position));
  const [u, v, w] = [t + 1, t - 1, t - 2];
  return p.map((_, j) => (u * t * v * s[j] - t * v * w * p[j]) / 6 + (v * q[j] - t * r[j]) * u * w / 2);
}

// As `overlay` in supernova_view.py.
function overlay(observed, predicted, deltaEbv) {
  const kept = (_, i) => !observed.dropped[i];
  const [phase, flux] = [observed.phase.filter(kept), rowsOf(observed.flux).filter(kept)];
  const redden = (value, j) => value * 10 ** (-0.4 * deltaEbv * study.dust[j]);
  const model = phase.map((each) => predict(predicted, each).map(redden));
  const away = phase.map(Math.abs);
  const nearest = study.mode === "near-max" ? away.indexOf(Math.min(...away)) : null;
  const marks = phase.map((_, i) => (i === nearest ? "compared" : ""));
  let [theirs, ours] = [0, 0];
  for (const i of nearest === null ? phase.keys() : [nearest]) {
    model[i].forEach((value, j) => {
      if (Number.isFinite(value + flux[i][j])) [theirs, ours] = [theirs + flux[i][j], ours + value];
    });
  }
  const level = (row) => row.map((value) => value * theirs / ours);
  return { phase, flux, marks, model: model.map(level) };
}

// The rows in order of their keys. Ties keep their order, and NaN comes last either way.
// It is a radix sort on the keys' bits, since comparisons take many seconds for millions of pairs.
function sortedRows(rows, key, descending) {
  const keys = new Float32Array(rows.length).map((_, i) => (descending ? -1 : 1) * key(rows[i]) + 0);
  let bits = new Uint32Array(keys.buffer).map((b, i) => (
    Number.isNaN(keys[i]) ? 0xffffffff : b >>> 31 ? ~b : b | 0x80000000));
  for (const shift of [0, 16]) {
    const starts = new Uint32Array(65537);
    for (let i = 0; i < bits.length; i++) starts[((bits[i] >>> shift) & 65535) + 1]++;
    for (let i = 1; i < starts.length; i++) starts[i] += starts[i - 1];
    const [nextRows, nextBits] = [new Uint32Array(rows.length), new Uint32Array(rows.length)];
    for (let i = 0; i < bits.length; i++) {
      const place = starts[(bits[i] >>> shift) & 65535]++;
      nextRows[place] = rows[i];
      nextBits[place] = bits[i];
    }
    [rows, bits] = [nextRows, nextBits];
  }
  return rows;
}

// The rows in which every word is part of either name. A whole name counts as one word.
function matchingRows(pairs, query) {
  const names = study.names.map((name) => name.toLowerCase());
  const typed = query.trim().toLowerCase();
  const words = names.includes(typed) ? [typed] : typed.split(/\s+/).filter(Boolean);
  let rows = new Uint32Array(pairs.xi.length).map((_, i) => i);
  for (const word of words) {
    const found = names.map((name) => (names.includes(word) ? name === word : name.includes(word)));
    rows = rows.filter((i) => found[pairs.a[i]] || found[pairs.b[i]]);
  }
  return rows;
}

function explorePairs(explorer) {
  const find = (selector) => explorer.querySelector(selector);
  const present = presenter(explorer);
  let pairs = study.pairs;
  let [rows, page, chosen] = [matchingRows(pairs, ""), 0, 0];
  let order = { key: (i) => i, descending: false };
  let lacking = "";

  const whole = () => pairs.xi.length === study.n_pairs;
  const percentile = (i) => (100 * i / study.n_pairs).toFixed(2);
  const training = (i) => study.training[pairs.a[i]] && study.training[pairs.b[i]];
  const magnitude = (column) => (i) => pairs[column]?.[i] ?? NaN;
  const opened = (format) => (value) => (Number.isNaN(value) ? "sealed" : format(value));
  // Heading, the number to sort by, how to show it, and whether it is aligned as a number.
  const columns = [
    ["Supernova A", (i) => pairs.a[i], (a) => study.names[a], false],
    ["Supernova B", (i) => pairs.b[i], (b) => study.names[b], false],
    ["ξ", (i) => pairs.xi[i], (xi) => xi.toFixed(3), true],
    ["Percentile", (i) => i, percentile, true],
    ["ΔE(B−V) (mag)", (i) => pairs.delta_ebv[i], (value) => signed(value, 3), true],
    ["Vault", (i) => +!training(i), (vault) => ["training", "validation"][vault], false],
    ["ΔM (mag)", magnitude("delta_m"), opened((value) => signed(value, 3)), true],
    ["Error (mag)", magnitude("delta_m_err"), opened((value) => value.toFixed(3)), true],
  ];

  const showOverlay = (i) => present(async () => {
    if (!study.views.length) return [""];
    const both = [pairs.a[i], pairs.b[i]];
    const views = await Promise.all(both.map((each) => load(`supernova-${each}`)));
    const names = both.map((each) => study.names[each]);
    const direction = (one, other, sign) => stack({
      title: `ξ = ${pairs.xi[i].toFixed(3)}, percentile ${percentile(i)}`,
      status: explorer.dataset.status,
      width: 540,
      key: [["#000", names[one]], [SKY, `GP of ${names[other]}, reddened and rescaled`]],
      ...overlay(views[one], views[other], sign * pairs.delta_ebv[i]),
    });
    return ["", direction(0, 1, 1), direction(1, 0, -1)];
  });

  function drawPage() {
    const shown = [...rows.subarray(page * PAGE_ROWS, (page + 1) * PAGE_ROWS)];
    find("tbody").replaceChildren(...shown.map((i) => {
      const row = make("tr", "", { tabIndex: 0, className: i === chosen ? "chosen" : "" });
      for (const [, key, format, numeric] of columns) {
        row.append(make("td", format(key(i)), { className: numeric ? "n" : "" }));
      }
      row.onclick = () => {
        find(".chosen")?.classList.remove("chosen");
        row.classList.add("chosen");
        showOverlay(chosen = i);
      };
      row.onkeydown = (event) => event.key === "Enter" && row.click();
      return row;
    }));
    const total = whole() || lacking ? rows.length : study.n_pairs;
    const [from, to, of] = [page * PAGE_ROWS + 1, page * PAGE_ROWS + shown.length, total]
      .map((number) => number.toLocaleString("en"));
    find("output").textContent = (total ? `${from}–${to} of ${of}` : "No pair matches") + lacking;
    find("[name=previous]").disabled = page === 0;
    find("[name=next]").disabled = (page + 1) * PAGE_ROWS >= total;
  }

  async function arrange(toPage) {
    if (!whole() && !lacking) {
      find("output").textContent = "Loading every pair…";
      try {
        pairs = await load("pairs");
      } catch {
        const best = pairs.xi.length.toLocaleString("en");
        lacking = ` (only the best ${best} pairs: the report's data folder is not beside the page)`;
      }
    }
    rows = sortedRows(matchingRows(pairs, find("input").value), order.key, order.descending);
    page = Math.min(toPage, Math.max(Math.ceil(rows.length / PAGE_ROWS) - 1, 0));
    drawPage();
  }

  function turn(step) {
    page += step;
    if ((page + 1) * PAGE_ROWS > rows.length && !whole()) arrange(page);
    else drawPage();
  }

  for (const [heading, key, , numeric] of columns) {
    const cell = make("th", heading, { className: numeric ? "n" : "" });
    find("thead tr").append(cell);
    if (heading === "Percentile") cell.setAttribute("aria-sort", "ascending");
    sortsOnClick(cell, (descending) => {
      order = { key, descending };
      arrange(0);
    });
  }
  let typing;
  find("input").oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(() => arrange(0), 120);
  };
  find("[name=previous]").onclick = () => turn(-1);
  find("[name=next]").onclick = () => turn(1);
  drawPage();
  showOverlay(chosen);
}

document.querySelectorAll("#pairs").forEach(explorePairs);
