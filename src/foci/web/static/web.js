/* The pages work without this script, but for their maps, charts and progress bars. */

(() => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const fetched = async (address) => {
    const response = await fetch(address);
    if (!response.ok) throw new Error(response.statusText);
    return response.json();
  };

  /* The outlines of many small areas would cover their colour. */
  function showSignal(box, terrain, { mark, corners, colours }) {
    const members = new Set(mark.members), wide = members.size > 30;
    const atlas = new Atlas(box, terrain, wide ? terrain.around(mark.members) : boxOf(corners), 340);
    if (wide) mark.outline.sizes = [];
    addMoving(atlas);
    atlas.show((place) => colours[Number(members.has(place))], [{ ...mark, selected: true }]);
    addPointing(atlas, (place) => [terrain.labels[place]]);
  }

  function showTally(box, terrain, { shading, counts }) {
    const atlas = new Atlas(box, terrain, terrain.home, 460);
    addMoving(atlas);
    atlas.show((place) => shading.colours[shading.classes[place] ?? 0], []);
    addPointing(atlas, (place) => [terrain.labels[place], `${whole(counts[place])} signal${counts[place] === 1 ? "" : "s"}`]);
    const keys = shading.labels.map((label, level) => {
      const key = element("span", label);
      key.insertAdjacentElement("afterbegin", element("i")).style.background = shading.colours[level];
      return key;
    });
    document.querySelector("#legend").append(element("strong", shading.title), ...keys);
  }

  async function drawMap(box) {
    const note = box.nextElementSibling, data = await fetched(box.dataset.map).catch(() => null);
    box.hidden = !(data?.mark || data?.shading);
    if (box.hidden) note.textContent = data ? "Its locations are no longer on the map." : "The map did not load. Reload the page.";
    if (box.hidden) return;
    (data.mark ? showSignal : showTally)(box, new Terrain(data.map), data);
    note.textContent = data.notes;
  }

  /* Show how far the work has come, and then the page that waited for it. */
  async function follow(box) {
    const [bar, note] = ["progress", "p"].map((tag) => box.querySelector(tag));
    const now = await fetched(box.dataset.work).catch(() => null);
    if (now && !now.running) return location.reload();
    note.textContent = now?.text ?? "foci does not answer. If you have closed its window, start it again.";
    if (now?.share == null) bar.removeAttribute("value");
    else bar.value = now.share;
    setTimeout(follow, now ? 400 : 3000, box);
  }

  /* Refuse too large an upload before it is sent. */
  function limit(form) {
    const inputs = [...form.querySelectorAll("[type=file]")], most = Number(form.dataset.limit);
    form.addEventListener("change", () => {
      const size = inputs.flatMap(({ files }) => [...files]).reduce((sum, file) => sum + file.size, 0);
      const message = `An upload may have ${most / 1e6} MB. Copy a larger file into foci's folder, and choose it there.`;
      for (const input of inputs) input.setCustomValidity(size > most && input.files.length ? message : "");
      if (size > most) form.reportValidity();
    });
  }

  all("[data-map]").forEach(drawMap);
  all("[data-work]").forEach(follow);
  all("[data-limit]").forEach(limit);
  for (const box of all("[data-chart]")) seriesCharts(box, JSON.parse(box.dataset.chart), Number(box.dataset.height));
  for (const link of all('a[href="#correct"]')) link.onclick = () => { document.querySelector("#correct").open = true; };
  for (const button of navigator.clipboard ? all("[data-copy]") : []) {
    button.hidden = false;
    button.onclick = async () => {
      await navigator.clipboard.writeText(document.getElementById(button.dataset.copy).textContent);
      button.textContent = "Copied";
    };
  }
})();
