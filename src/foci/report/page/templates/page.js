/* The page's state (the period, the layer and the selected cluster) and its controls. */

(() => {
  const MOST_MATCHES = 8, MOST_PRINTED = 10;
  const one = (selector, within = document) => within.querySelector(selector);
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const data = JSON.parse(one("#data").textContent);
  const latest = data.frames.length - 1;
  const state = { frame: latest, layer: "findings", cluster: 0, found: null };
  const slider = one("#slider"), list = one("#list"), panels = one("#panels");
  const terrain = new Terrain(data.map), atlas = new Atlas(one("#map"), terrain, terrain.home, 520);
  const matches = finderOf(terrain.labels), drawn = new WeakSet();

  /* By period, the elements of its list and of its clusters' panels. */
  const parts = [...all("template").map(({ content }) => [...content.children]), [list, panels]]
    .map((pair) => pair.map((parent) => [...parent.children]));

  function percent(chance) {
    if (chance > 0.99) return "over 99%";
    return chance < 0.001 ? "under 0.1%" : `${fixed(100 * chance, chance < 0.0095 ? 1 : 0)}%`;
  }

  /* A place in a cluster has the numbers of that cluster's table, and any other those of the window. */
  function describe(place) {
    const { chances, observed, expected, clusters, span } = data.frames[state.frame];
    const holding = positions(clusters).filter((at) => clusters[at].members.includes(place))
      .sort((a, b) => clusters[a].members.length - clusters[b].members.length);
    const rank = holding.includes(state.cluster) ? state.cluster : holding[0], cluster = clusters[rank];
    const lines = [terrain.labels[place]];
    if (cluster) lines.push(`In cluster ${rank + 1}`);
    if (chances) lines.push(`Probability ${percent(chances[place])}`);
    const counted = (cases, usual, what) => [...lines, `${whole(cases)} observed, ${amount(usual)} expected`, what];
    const at = cluster?.members.indexOf(place);
    if (cluster?.observed) return counted(cluster.observed[at], cluster.expected[at], cluster.about);
    if (observed[place] === null) return [...lines, data.masked ? "Count masked or missing" : "No count, or no baseline"];
    return counted(observed[place], expected[place], `All streams, ${span}`);
  }

  function showLegend({ title, labels, colours }, note) {
    const keys = labels.map((label, level) => {
      const key = element("span", label), swatch = element("i");
      swatch.style.background = colours[level];
      key.prepend(swatch);
      return key;
    });
    one("#legend").replaceChildren(element("strong", title), ...keys, element("p", note, "note"));
  }

  function showMap() {
    const frame = data.frames[state.frame], shading = frame[state.layer];
    const marks = frame.clusters.map((mark, rank) =>
      ({ ...mark, selected: rank === state.cluster, badge: rank + 1, choose: () => choose(rank) }));
    atlas.found = state.found;
    atlas.show((place) => shading.colours[shading.classes[place] ?? 0], marks);
    showLegend(shading, shading === frame.excess ? frame.counted : "");
    one("#found").textContent = state.found === null ? "" : `${describe(state.found).join(". ")}.`;
  }

  function drawPanel(panel, rank) {
    if (drawn.has(panel)) return;
    drawn.add(panel);
    const { clusters, times } = data.frames[state.frame], own = Number(panel.dataset.own);
    const chart = clusters[rank].chart && { ...clusters[rank].chart, times };
    seriesCharts(one(".own", panel), chart, own > 2 ? 130 : 210, 0, own);
    one("details", panel)?.addEventListener("toggle", () => {
      seriesCharts(one(".others", panel), { ...chart, span: null }, 120, own);
    }, { once: true });
  }

  function select(rank) {
    state.cluster = rank;
    all("button", list).forEach((button, at) => button.setAttribute("aria-pressed", at === rank));
    all(".cluster", panels).forEach((panel, at) => {
      panel.hidden = at !== rank;
      panel.classList.toggle("printed", at < MOST_PRINTED && panel.matches(".bold") && !data.signals.length);
      if (!panel.hidden || panel.matches(".printed")) drawPanel(panel, at);
    });
    showMap();
  }

  /* The address holds a choice among the latest clusters, so that a reload or Back keeps it. */
  function choose(rank) {
    select(rank);
    if (state.frame === latest) history.replaceState(null, "", `#cluster-${rank + 1}`);
    const { offsetTop, offsetHeight } = all("li", list)[rank], scroller = one("ol", list);
    scroller.scrollTop = Math.max(Math.min(scroller.scrollTop, offsetTop), offsetTop + offsetHeight - scroller.clientHeight);
  }

  /* The selection stays with the cluster that holds the found place, or else the selected one's. */
  function showFrame(at) {
    const frame = data.frames[at], before = data.frames[state.frame].clusters[state.cluster];
    const holds = (place) => frame.clusters.findIndex(({ members }) => members.includes(place));
    const rank = [state.found, ...(before?.members.slice(0, 20) ?? [])].map(holds).find((found) => found >= 0);
    state.frame = at;
    [list, panels].forEach((parent, part) => parent.replaceChildren(...parts[at][part]));
    one("#types")?.toggleAttribute("hidden", at !== latest);
    select(rank ?? 0);
    if (!slider) return;
    slider.value = at;
    slider.setAttribute("aria-valuetext", `${frame.when}. ${frame.summary}`);
    one("#when").textContent = frame.when;
    one("#summary").textContent = frame.summary;
  }

  function followAddress() {
    const rank = Number(location.hash.match(/^#cluster-(\d+)$/)?.[1]) - 1;
    if (data.frames[latest].clusters[rank]) {
      showFrame(latest);
      choose(rank);
      all(".cluster", panels)[rank].scrollIntoView();
    }
    const signal = all(".signal").find(({ id }) => location.hash === `#${id}`);
    if (signal) signal.open = true;
  }

  function goTo(place) {
    state.found = place;
    const rank = data.frames[state.frame].clusters.findIndex(({ members }) => members.includes(place));
    atlas.fit(terrain.around([place]));
    if (rank >= 0) choose(rank);
    else showMap();
    atlas.point(place, describe(place));
  }

  function offerMatches(text) {
    const found = matches(text), more = found.length - MOST_MATCHES;
    const buttons = found.slice(0, MOST_MATCHES).map((place) =>
      Object.assign(element("button", terrain.labels[place]), { type: "button", onclick: () => goTo(place) }));
    const note = more > 0 ? `and ${whole(more)} more. Type more of the name.` : "";
    one("#matches").replaceChildren(...buttons, note);
    state.found = null;
    showMap();
    if (text.trim() && !found.length) one("#found").textContent = "No location matches.";
  }

  /* A signal's map and curve are drawn when its card is first open. */
  function drawSignal(card) {
    if (!card.matches(".signal[open]") || drawn.has(card)) return;
    drawn.add(card);
    const { curve, mark, corners, colours } = data.signals[all(".signal").indexOf(card)];
    seriesCharts(one(".curve", card), curve, 240);
    if (!mark) return;
    const closeUp = new Atlas(one(".map", card), terrain, boxOf(corners), 300), members = new Set(mark.members);
    closeUp.show((place) => colours[Number(members.has(place))], [{ ...mark, selected: true }]);
    addPointing(closeUp, (place) => [terrain.labels[place]]);
  }

  list.addEventListener("click", ({ target, detail }) => {
    const rank = all("button", list).indexOf(target.closest("button"));
    if (rank < 0) return;
    choose(rank);
    atlas.fit(terrain.around(data.frames[state.frame].clusters[rank].members));
    // On a narrow screen the map is above the list and the panel below it, both out of view.
    if (detail && matchMedia("(max-width: 900px)").matches) all(".cluster", panels)[rank].scrollIntoView();
  });
  slider?.addEventListener("input", () => showFrame(slider.valueAsNumber));
  one(".switch").addEventListener("change", ({ target }) => {
    state.layer = target.value;
    showMap();
  });
  one("#find").addEventListener("input", ({ target }) => offerMatches(target.value));
  one("#find").addEventListener("keydown", ({ key, target }) => {
    if (key === "Enter") matches(target.value).slice(0, 1).forEach(goTo);
  });
  addEventListener("hashchange", followAddress);
  for (const link of all('a[href^="#cluster-"]')) link.addEventListener("click", () => link.hash === location.hash && followAddress());
  for (const card of all(".signal")) card.addEventListener("toggle", () => drawSignal(card));

  showFrame(latest);
  select(data.leading);
  addPointing(atlas, describe);
  addMoving(atlas);
  all(".signal").forEach(drawSignal);
  seriesCharts(one("#region .charts"), data.region, 130);
  if (data.history) historyChart(one("#history figure"), data.history);
  unfoldForPrint(drawSignal);
  followAddress();
})();
