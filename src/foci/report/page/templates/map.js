/* A map: shapes on a canvas, with its words as elements above it. There are no tiles. */

const INK = "#1b2430", MUTED = "#566270", RULE = "#b4bcc6", LAND = "#e6e9e2", POINTED = "#1a73e8";
const CROWD = 5000; // beyond so many in view, a plain dot is only a speck

class Atlas {
  /* `view` is the box to show, and `tallest` the most pixels that the map may be high. The place
     in `found` keeps an outline. */
  constructor(container, terrain, view, tallest) {
    Object.assign(this, { container, terrain, view, marks: [], found: null });
    [this.canvas, this.halo] = ["", "halo"].map((kind) => container.appendChild(element("canvas", "", kind)));
    this.words = container.appendChild(element("div", "", "words-above"));
    this.tooltip = Object.assign(container.appendChild(element("div", "", "tooltip")), { hidden: true });
    this.resize = (width) => {
      const natural = width * (view[3] - view[1]) / (view[2] - view[0] || 1);
      this.size = [width, Math.round(Math.max(Math.min(natural, tallest, 1.25 * width), Math.min(260, width)))];
      container.style.setProperty("--shape", this.size[0] / this.size[1]);
      this.fit(this.view);
    };
  }

  /* colourOf(place) is its fill. A mark has members, an outline, and perhaps a badge to click. */
  show(colourOf, marks) {
    Object.assign(this, { colourOf, marks });
    if (this.size) this.draw();
    else keepDrawn(this.container, (width) => (this.size && matchMedia("print").matches) || this.resize(width));
  }

  zoomToFit(box) {
    const [width, height] = this.size;
    return Math.min((width - 28) / (box[2] - box[0] || 1), (height - 56) / (box[3] - box[1] || 1));
  }

  fit(box) {
    this.view = box;
    this.moveTo(middleOf(box), this.zoomToFit(box));
  }

  /* `zoom` is in pixels for each step of the grid. */
  moveTo([x, y], zoom) {
    const { home } = this.terrain, within = (value, low, high) => Math.max(low, Math.min(high, value));
    this.zoom = within(zoom, this.zoomToFit(home), 2);
    this.centre = [within(x, home[0], home[2]), within(y, home[1], home[3])];
    this.draw();
  }

  get isHome() {
    return this.zoom < 1.01 * this.zoomToFit(this.terrain.home);
  }

  toPixel(point) {
    return point.map((value, axis) => (value - this.centre[axis]) * this.zoom + this.size[axis] / 2);
  }

  toGrid(pixel) {
    return pixel.map((value, axis) => (value - this.size[axis] / 2) / this.zoom + this.centre[axis]);
  }

  /* The location under a pixel, or null. Dots lie above areas. */
  placeAt(pixel) {
    const { dots, points, shapes } = this.terrain, [x, y] = this.toGrid(pixel), pen = this.canvas.getContext("2d");
    let nearest = null, reach = (this.radius + 5) / this.zoom;
    for (const place of dots) {
      const distance = Math.hypot(points[place][0] - x, points[place][1] - y);
      if (distance < reach) [nearest, reach] = [place, distance];
    }
    pen.resetTransform();
    const holds = ([, { box, path }]) => overlap(box, [x, y, x, y]) && pen.isPointInPath(path, x, y);
    return nearest ?? [...shapes].find(holds)?.[0] ?? null;
  }

  /* Clear a canvas, and give a function that paints a path of the grid on it. Widths are in pixels. */
  painter(canvas) {
    const { zoom, size } = this, fine = Math.max(devicePixelRatio, 2);
    [canvas.width, canvas.height] = size.map((length) => length * fine);
    const pen = canvas.getContext("2d"), [left, top] = this.toPixel([0, 0]);
    pen.setTransform(fine * zoom, 0, 0, fine * zoom, fine * left, fine * top);
    pen.lineJoin = "round";
    return (path, fill, stroke, width, dashes = []) => {
      Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width / zoom });
      pen.setLineDash(dashes.map((length) => length / zoom));
      if (fill) pen.fill(path);
      if (stroke) pen.stroke(path);
    };
  }

  draw() {
    const { terrain, size } = this, paint = this.painter(this.canvas);
    const seen = boxOf([this.toGrid([-10, -10]), this.toGrid(size.map((length) => length + 10))]);
    this.visible = terrain.landmarks.filter((place) => overlap(terrain.boxes[place], seen));
    this.radius = Math.max(1.6, Math.min(9, Math.sqrt(size[0] * size[1] / (this.visible.length || 1)) / 7));
    if (terrain.land) paint(terrain.land, LAND);
    this.drawPlaces(paint);
    this.drawMarks(paint);
    if (this.found !== null) paint(this.pathOf(this.found, 1.4 * this.radius + 3), null, POINTED, 3);
    this.words.replaceChildren();
    writeWords(this);
    this.point(null);
  }

  pathOf(place, radius) {
    if (!this.terrain.isDot(place)) return this.terrain.shapes.get(place).path;
    const path = new Path2D();
    path.arc(...this.terrain.points[place], radius / this.zoom, 0, 2 * Math.PI);
    return path;
  }

  /* Areas, then plain dots, and last the dots that stand out, so that none of those is covered. */
  drawPlaces(paint) {
    const { terrain, visible, colourOf } = this, width = visible.length < 500 ? 0.9 : 0.35;
    const layer = (place) => (terrain.isDot(place) ? 1 + (colourOf(place) !== colourOf(null)) : 0);
    const edge = visible.length < 300 ? MUTED : "#8792a0";
    for (const place of visible.filter((place) => layer(place) === 0)) paint(this.pathOf(place), colourOf(place), RULE, width);
    for (const place of visible.filter((place) => layer(place) === 1)) {
      if (visible.length > CROWD) paint(this.pathOf(place, 0.7), RULE);
      else paint(this.pathOf(place, Math.max(1.4, 0.6 * this.radius)), colourOf(place), edge, width);
    }
    for (const place of visible.filter((place) => layer(place) === 2)) paint(this.pathOf(place, this.radius), colourOf(place), edge, width);
    for (const { box } of terrain.insets) {
      const frame = new Path2D();
      frame.rect(box[0], box[1], box[2] - box[0], box[3] - box[1]);
      paint(frame, null, RULE, 1);
    }
  }

  drawMarks(paint) {
    for (const { dots, outline, bold, selected } of this.marks) {
      const width = (bold ? 2 : 1.2) + (selected ? 0.8 : 0), colour = bold || selected ? INK : MUTED;
      for (const { path } of decodeRings(outline).values()) {
        paint(path, null, "#ffffffb0", width + 1);
        paint(path, null, colour, width, bold ? [] : [4, 4]);
      }
      for (const place of dots) {
        paint(this.pathOf(place, 1.4 * this.radius), null, colour, Math.min(width, this.radius / (bold ? 3 : 7)));
      }
    }
  }

  /* Mark one location and tell `lines` of it, beside a pixel; null for none. */
  point(place, lines, pixel) {
    const { tooltip, size } = this;
    tooltip.hidden = this.halo.hidden = place === null;
    if (place === null) return;
    this.painter(this.halo)(this.pathOf(place, this.radius + 1), null, POINTED, 2.5);
    const [x, y] = pixel ?? this.toPixel(this.terrain.points[place]);
    tooltip.replaceChildren(...lines.map((line) => element("div", line)));
    const { offsetWidth: width, offsetHeight: height } = tooltip;
    tooltip.style.left = `${Math.max(0, x + width + 14 > size[0] ? x - width - 14 : x + 14)}px`;
    tooltip.style.top = `${Math.max(0, Math.min(y - height / 2, size[1] - height))}px`;
  }
}
