/* Place names, which stand in for a base map. Points get them whenever few are in view; areas,
   which are known by their shapes, only once the reader zooms in. In a crowd, only clusters do. */

function addNames(atlas) {
  const MOST_IN_VIEW = 120;
  const { map, data } = atlas, names = L.layerGroup().addTo(map);
  const members = new Set(data.frames.at(-1).clusters.flatMap((cluster) => cluster.members));
  const box = (x, y, width, height) => L.bounds([x - width / 2, y - height / 2], [x + width / 2, y + height / 2]);

  function draw() {
    names.clearLayers();
    const view = map.getBounds();
    if (data.rings.sizes.length && view.contains(atlas.home)) return;
    let shown = d3.range(data.labels.length).filter((place) => view.contains(atlas.position(place)));
    if (shown.length > MOST_IN_VIEW) shown = view.contains(atlas.home) ? [] : shown.filter((place) => members.has(place));
    if (shown.length > MOST_IN_VIEW) return;
    const pixel = (place) => map.latLngToLayerPoint(atlas.position(place));
    const taken = shown.filter(atlas.isDot).map(pixel).map(({ x, y }) => box(x, y, 2 * atlas.radius, 2 * atlas.radius));
    for (const place of shown.sort((a, b) => members.has(b) - members.has(a))) {
      const label = data.labels[place], name = (label.match(/ \((.+)\)$/)?.[1] ?? label).split(",")[0].slice(0, 24);
      const drop = atlas.isDot(place) ? 1.4 * atlas.radius + 8 : 0, { x, y } = pixel(place);
      const room = box(x, y + drop, 6 * name.length + 8, 14);
      if (taken.some((other) => other.overlaps(room))) continue;
      taken.push(room);
      const icon = L.divIcon({ html: element("span", name), className: "name", iconSize: [0, 0], iconAnchor: [0, -drop] });
      names.addLayer(L.marker(atlas.position(place), { icon, interactive: false, keyboard: false, zIndexOffset: -5000 }));
    }
  }

  map.on("moveend", draw);
  draw();
}
