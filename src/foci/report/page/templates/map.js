/* The map, drawn with Leaflet on a plain plane: there are no tiles. */

const INK = "#1b2430", MUTED = "#566270", RULE = "#b4bcc6";

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/* Rings, written as steps from vertex to vertex, as lists of [y, x] by their owner. */
function decodeRings({ steps, sizes, owners }) {
  const shapes = new Map();
  let x = 0, y = 0, at = 0;
  sizes.forEach((size, index) => {
    const ring = Array.from({ length: size }, () => {
      x += steps[at++];
      y += steps[at++];
      return [y, x];
    });
    if (!shapes.has(owners[index])) shapes.set(owners[index], []);
    shapes.get(owners[index]).push(ring);
  });
  return shapes;
}

class Atlas {
  /* describe(place) gives a location's lines of text; choose(rank) is told of a click on a number. */
  constructor(container, data, describe, choose) {
    Object.assign(this, { container, data, describe, choose });
    const [width, height] = data.corner;
    container.style.aspectRatio = Math.max(0.8, Math.min(2, width / (height || 1)));
    this.home = this.view = L.latLngBounds([0, 0], [height, width]);
    this.map = L.map(container, {
      crs: L.CRS.Simple, minZoom: -12, maxZoom: 1, zoomSnap: 0, attributionControl: false,
      preferCanvas: true, scrollWheelZoom: false, trackResize: false, zoomAnimation: false,
      fadeAnimation: false, maxBounds: this.home.pad(1.5),
    });
    this.map.createPane("outlines");
    this.overlay = { renderer: L.canvas({ pane: "outlines" }), interactive: false, fill: false };
    this.tooltip = L.tooltip({ direction: "auto", offset: [12, 0], opacity: 1 });
    this.fit(this.home);
    this.addPlaces();
    this.addInsets();
    this.clusters = L.layerGroup().addTo(this.map);
    this.addControls();
    this.map.on("zoomend", () => this.resizeDots());
    addNames(this);
    new ResizeObserver(() => this.refit()).observe(container);
  }

  position(place) {
    return [this.data.points[2 * place + 1], this.data.points[2 * place]];
  }

  addPlaces() {
    const shapes = decodeRings(this.data.rings), count = this.data.labels.length;
    const weight = count < 500 ? 0.9 : 0.35;
    this.radius = this.dotRadius();
    this.places = this.data.labels.map((_, place) => {
      const style = { place, weight, fillOpacity: 1, color: RULE };
      return shapes.has(place)
        ? L.polygon(shapes.get(place), { ...style, smoothFactor: 0.3 })
        : L.circleMarker(this.position(place), { ...style, color: count < 5000 ? MUTED : RULE, radius: this.radius });
    });
    this.isDot = (place) => !shapes.has(place);
    const dotsLast = [...this.places].sort((a, b) => this.isDot(a.options.place) - this.isDot(b.options.place));
    L.featureGroup(dotsLast).addTo(this.map)
      .on("mouseover mousemove click", (event) => this.point(event.propagatedFrom.options.place, event.latlng))
      .on("mouseout", () => this.point(null));
  }

  /* Dots grow as zooming in makes room for them. */
  dotRadius() {
    const side = this.map.options.crs.scale(this.map.getZoom()) * Math.max(...this.data.corner);
    return Math.max(1.6, Math.min(9, Math.round(side / 7 / Math.sqrt(this.data.labels.length))));
  }

  resizeDots() {
    const radius = this.dotRadius();
    if (radius === this.radius) return;
    this.radius = radius;
    this.places.forEach((layer, place) => this.isDot(place) && layer.setStyle({ radius, weight: radius > 4 ? 0.9 : 0.35 }));
    this.outline(...this.outlined);
  }

  addInsets() {
    for (const { title, frame } of this.data.insets) {
      const corners = frame.map(([x, y]) => [y, x]);
      L.rectangle(corners, { ...this.overlay, color: RULE, weight: 1 }).addTo(this.map);
      const icon = L.divIcon({ html: element("span", title), className: "inset", iconSize: [0, 0] });
      L.marker(corners[0], { icon, interactive: false, keyboard: false }).addTo(this.map);
    }
  }

  /* The wheel zooms only a map that has the focus, and a finger drags only one that is zoomed in,
     so that neither traps a reader who is scrolling past. */
  addControls() {
    const { map } = this;
    const reset = map.zoomControl.getContainer().appendChild(element("a", "⌂"));
    Object.assign(reset, { href: "#", title: "Show the whole map", role: "button", ariaLabel: "Show the whole map" });
    L.DomEvent.disableClickPropagation(reset).on(reset, "click", (event) => {
      event.preventDefault();
      this.fit(this.home);
    });
    map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
    const allowDragging = () => {
      map.dragging[L.Browser.mobile && map.getBounds().contains(this.home) ? "disable" : "enable"]();
    };
    map.on("zoomend", allowDragging);
    allowDragging();
  }

  /* Follow the container's size. Print scales the map as it stands: a canvas redrawn then is lost. */
  refit() {
    if (matchMedia("print").matches) return;
    const { clientWidth: width, clientHeight: height, style } = this.container;
    style.setProperty("--width", `${width}px`);
    style.setProperty("--height", `${height}px`);
    style.setProperty("--on-paper", Math.min(680 / width, 450 / height));
    if (this.map.getSize().equals([width, height])) return;
    this.map.invalidateSize({ animate: false });
    this.fit(this.view);
  }

  fit(bounds) {
    this.view = bounds;
    this.map.fitBounds(bounds, { paddingTopLeft: [14, 34], paddingBottomRight: [14, 14], animate: false });
  }

  /* Bring locations into view with their surroundings, which on a small map are all of it. */
  approach(members) {
    const bounds = L.latLngBounds([]);
    for (const place of members) bounds.extend(this.isDot(place) ? this.position(place) : this.places[place].getBounds());
    const reach = Math.max(...this.data.corner) * 2.6 / Math.sqrt(this.places.length);
    const { lat, lng } = bounds.getCenter();
    const around = bounds.extend([lat - reach, lng - reach]).extend([lat + reach, lng + reach]);
    this.fit(this.places.length < 150 ? this.home : around);
  }

  shade({ classes, colours }) {
    this.places.forEach((layer, place) => {
      const fillColor = colours[classes[place]];
      if (layer.options.fillColor === fillColor) return;
      layer.setStyle({ fillColor });
      if (classes[place] > 0 && this.isDot(place)) layer.bringToFront();
    });
  }

  outline(clusters, selected, numbered) {
    this.outlined = [clusters, selected, numbered];
    this.clusters.clearLayers();
    clusters.forEach(({ members, outline, top, bold }, rank) => {
      const weight = (bold ? 2 : 1.2) + (rank === selected ? 0.8 : 0);
      const style = { ...this.overlay, color: bold || rank === selected ? INK : MUTED, weight, dashArray: bold ? null : "4 4" };
      const dots = members.filter(this.isDot);
      const rings = dots.map((place) => L.circleMarker(this.position(place), {
        ...style, radius: 1.4 * this.radius, weight: Math.min(weight, this.radius / (bold ? 3 : 7)), dashArray: null,
      }));
      const edges = [...decodeRings(outline).values()].flatMap((shape) => [
        L.polygon(shape, { ...this.overlay, color: "#fff", opacity: 0.7, weight: weight + 1 }),
        L.polygon(shape, style),
      ]);
      for (const layer of [...edges, ...rings]) this.clusters.addLayer(layer);
      if (!numbered) return;
      const icon = L.divIcon({
        html: element("span", rank + 1, bold ? "badge bold" : "badge"), className: "pin",
        iconSize: [22, 22], iconAnchor: [11, 25 + (this.isDot(members[0]) ? 1.4 * this.radius : 0)],
      });
      const pin = L.marker([top[1], top[0]], { icon, keyboard: false, zIndexOffset: -100 * rank });
      this.clusters.addLayer(pin.on("click", () => this.choose(rank)));
    });
  }

  /* Mark one location and tell of it; null for none. */
  point(place, where) {
    if (place !== this.pointed) this.halo?.remove();
    if (place === null) {
      this.tooltip.close();
    } else {
      const lines = element("div"), style = { ...this.overlay, color: "#1a73e8", weight: 2.5 };
      lines.append(...this.describe(place).map((line) => element("div", line)));
      this.tooltip.setLatLng(where ?? this.position(place)).setContent(lines).openOn(this.map);
      if (place !== this.pointed) {
        this.halo = this.isDot(place)
          ? L.circleMarker(this.position(place), { ...style, radius: this.radius + 1 })
          : L.polygon(this.places[place].getLatLngs(), style);
        this.halo.addTo(this.map);
      }
    }
    this.pointed = place;
  }
}
