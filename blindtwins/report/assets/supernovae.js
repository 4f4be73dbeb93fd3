// One supernova at a time: its light curve, its spectra and the leave-one-out test.

function lightCurve(view, status) {
  const [days, mean, error] = rowsOf(view.curve, view.curve.length / 3);
  const [upper, lower] = [1, -1].map((sign) => mean.map((m, i) => Math.max(m + sign * error[i], 0)));
  const top = 1.05 * Math.max(...upper, ...view.points);
  const chart = new Chart({
    title: "Light curve",
    status,
    width: 320,
    height: 340,
    x: { label: "Phase (days)", range: [days[0] - 1, days.at(-1) + 1] },
    y: { label: "Mean flux over wavelength / peak", range: [0, top] },
    key: [[BLUE, "GP, with its mean error"]],
  });
  const around = [...days, ...days.slice().reverse()];
  chart.line(around, [...upper, ...lower.reverse()], { fill: SKY, "fill-opacity": 0.35 });
  chart.line(days, mean, { stroke: BLUE, "stroke-width": 1.8 });
  view.points.forEach((point, i) => {
    const [cx, cy] = [chart.x(view.phase[i]), chart.y(point)];
    const cross = { d: `M${cx - 4},${cy - 4}l8,8m0,-8l-8,8`, stroke: VERMILION, "stroke-width": 2.5 };
    shape(chart.svg, ...(view.dropped[i] ? ["path", cross] : ["circle", { cx, cy, r: 3 }]));
  });
  return chart.svg;
}

function exploreSupernovae(explorer) {
  const status = explorer.dataset.status;
  const select = explorer.querySelector("select");
  const present = presenter(explorer);

  const show = () => present(async () => {
    const view = await load(`supernova-${select.selectedIndex}`);
    const panel = (title, model, words) => stack({
      title,
      status,
      width: view.trial ? 380 : 600,
      phase: view.phase,
      marks: view.dropped.map((dropped) => (dropped ? "dropped" : "")),
      flux: rowsOf(view.flux),
      model: rowsOf(model),
      key: [["#000", "observed"], [SKY, words]],
    });
    const charts = [lightCurve(view, status), panel("Spectra", view.model, "GP")];
    if (view.trial) charts.push(panel("Leave-one-out", view.trial, "from the other nights"));
    return [view.verdict, ...charts];
  });

  const members = new Set(study.names);
  const label = (name) => (members.has(name) ? name : `${name} (not in the sample)`);
  select.append(...study.views.map((name) => make("option", label(name))));
  select.onchange = show;
  for (const [name, step] of [["previous", -1], ["next", 1]]) {
    explorer.querySelector(`[name=${name}]`).onclick = () => {
      select.selectedIndex = (select.selectedIndex + step + select.length) % select.length;
      show();
    };
  }
  show();
}

document.querySelectorAll("#supernovae").forEach(exploreSupernovae);
