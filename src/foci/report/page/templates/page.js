/* The page's state (the period, the layer and the selected cluster) and its controls. */

(() => {
  const one = (selector, within = document) => within.querySelector(selector);
  const all = (selector) => [...document.querySelectorAll(selector)];
  const data = JSON.parse(one("#data").textContent);
  const latest = data.frames.length - 1;
  const state = { frame: latest, layer: "findings", cluster: 0 };
  const buttons = all("#ranking button"), panels = all(".cluster"), slider = one("#slider");
  const terrain = new Terrain(data.map), atlas = new Atlas(one("#map"), terrain, terrain.home, 520);

  function percent(chance) {
    if (chance > 0.99) return "over 99%";
    return chance < 0.001 ? "under 0.1%" : `${fixed(100 * chance, chance < 0.0095 ? 1 : 0)}%`;
  }

  function describe(place) {
    const { chances, observed, expected, clusters, span } = data.frames[state.frame];
    const lines = [terrain.labels[place]];
    const rank = positions(clusters).filter((at) => clusters[at].members.includes(place))
      .sort((a, b) => clusters[a].members.length - clusters[b].members.length)[0] ?? -1;
    if (rank >= 0) lines.push(state.frame === latest ? `In cluster ${rank + 1}` : "In the strongest cluster");
    if (chances) lines.push(`Probability ${percent(chances[place])}`);
    if (observed[place] === null) return [...lines, data.masked ? "Count masked or missing" : "No count, or no baseline"];
    return [...lines, `${whole(observed[place])} observed, ${amount(expected[place])} expected`, `All streams, ${span}`];
  }

  function showLegend({ title, labels, colours }, span) {
    const keys = labels.map((label, level) => {
      const key = element("span", label), swatch = element("i");
      swatch.style.background = colours[level];
      key.prepend(swatch);
      return key;
    });
    one("#legend").replaceChildren(element("strong", span ? `${title}, all streams, ${span}` : title), ...keys);
  }

  function showMap() {
    const frame = data.frames[state.frame], current = state.frame === latest;
    const shading = frame[state.layer];
    const marks = frame.clusters.map((mark, rank) =>
      (current ? { ...mark, selected: rank === state.cluster, badge: rank + 1, choose: () => select(rank) } : mark));
    atlas.show((place) => shading.colours[shading.classes[place] ?? 0], marks);
    showLegend(shading, shading === frame.excess && frame.span);
    one("#found").textContent = "";
    if (!slider) return;
    slider.value = state.frame;
    slider.setAttribute("aria-valuetext", `${frame.when}. ${frame.summary}`);
    one("#when").textContent = frame.when;
    one("#summary").textContent = frame.summary;
  }

  function select(rank) {
    Object.assign(state, { cluster: rank, frame: latest });
    buttons.forEach((button, at) => button.setAttribute("aria-pressed", at === rank));
    panels.forEach((panel, at) => (panel.hidden = at !== rank));
    showMap();
  }

  function matches(text) {
    const wanted = text.trim().toLowerCase();
    const ranked = (label) => (label === wanted || label.startsWith(`${wanted} (`) ? 0 : 1);
    const found = terrain.labels.map((label, place) => ({ label: label.toLowerCase(), place }))
      .filter(({ label }) => wanted && label.includes(wanted));
    return found.sort((a, b) => ranked(a.label) - ranked(b.label)).slice(0, 8).map(({ place }) => place);
  }

  function find(text) {
    const [place = null] = matches(text);
    if (place !== null) atlas.fit(terrain.around([place]));
    atlas.point(place, place === null ? [] : describe(place));
    one("#found").textContent = place !== null ? `${describe(place).join(". ")}.` : text && "No location matches.";
  }

  /* A signal's map and curve are drawn when its card is first open. */
  function showSignal(card, { curve, mark, corners, colours }) {
    if (!card.open) return card.addEventListener("toggle", () => showSignal(...arguments), { once: true });
    seriesCharts(one(".curve", card), curve, 190);
    if (!mark) return;
    const closeUp = new Atlas(one(".map", card), terrain, boxOf(corners), 340), members = new Set(mark.members);
    closeUp.show((place) => colours[Number(members.has(place))], [{ ...mark, selected: true }]);
    addPointing(closeUp, (place) => [terrain.labels[place]]);
  }

  buttons.forEach((button, rank) => button.addEventListener("click", () => {
    select(rank);
    atlas.fit(terrain.around(data.frames[latest].clusters[rank].members));
  }));
  for (const link of all("[data-cluster]")) link.addEventListener("click", () => select(Number(link.dataset.cluster)));
  slider?.addEventListener("input", () => {
    state.frame = slider.valueAsNumber;
    showMap();
  });
  one(".switch").addEventListener("change", ({ target }) => {
    state.layer = target.value;
    showMap();
  });
  one("#find").addEventListener("input", ({ target }) => {
    one("#matches").replaceChildren(...matches(target.value).map((place) => new Option("", terrain.labels[place])));
  });
  one("#find").addEventListener("change", ({ target }) => find(target.value));

  state.layer = one(".switch :checked").value; // a browser may restore it on reload
  select(0);
  addPointing(atlas, describe);
  addMoving(atlas);
  all(".signal").forEach((card, at) => showSignal(card, data.signals[at]));
  panels.forEach((panel, rank) => {
    const chart = data.clusters[rank], own = Number(panel.dataset.own);
    seriesCharts(one(".own", panel), chart, own > 2 ? 130 : 210, 0, own);
    one("details", panel)?.addEventListener("toggle", () => {
      seriesCharts(one(".others", panel), { ...chart, span: null }, 120, own);
    }, { once: true });
  });
  seriesCharts(one("#region .charts"), data.region, 130);
  if (data.history) historyChart(one("#history figure"), data.history);
})();
