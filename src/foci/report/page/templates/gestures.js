/* Pointing at a map, and moving it by mouse, finger, keyboard or button. The wheel zooms only a map
   that has the focus, and a finger drags only one that is zoomed in, so that neither traps a reader
   who is scrolling past. */

function pixelOf(atlas, { clientX, clientY }) {
  const { x, y } = atlas.canvas.getBoundingClientRect();
  return [clientX - x, clientY - y];
}

/* describe(place) gives a location's lines of text. */
function addPointing(atlas, describe) {
  const point = (event) => {
    const pixel = pixelOf(atlas, event), place = atlas.placeAt(pixel);
    atlas.point(place, place === null ? [] : describe(place), pixel);
  };
  atlas.canvas.addEventListener("click", point);
  atlas.canvas.addEventListener("mousemove", (event) => event.buttons || point(event));
  atlas.canvas.addEventListener("mouseleave", () => atlas.point(null));
}

function addMoving(atlas) {
  const { container, canvas } = atlas, fingers = new Map();

  /* Bring what is under the pixel `from` to the pixel `to`, and zoom by `factor`. */
  function move(from, to, factor) {
    const held = atlas.toGrid(from), zoom = Math.min(atlas.zoom * factor, 2);
    atlas.moveTo(held.map((value, axis) => value - (to[axis] - atlas.size[axis] / 2) / zoom), zoom);
    atlas.view = boxOf([atlas.toGrid([14, 28]), atlas.toGrid([atlas.size[0] - 14, atlas.size[1] - 28])]);
  }
  const step = (across, down, factor) => {
    const [x, y] = atlas.size.map((length) => length / 2);
    move([x + across, y + down], [x, y], factor);
  };

  const controls = container.appendChild(element("div", "", "controls screen"));
  for (const [sign, title, onclick] of [
    ["+", "Zoom in", () => step(0, 0, 2)],
    ["−", "Zoom out", () => step(0, 0, 0.5)],
    ["⌂", "Show the whole map", () => atlas.fit(atlas.terrain.home)],
  ]) controls.append(Object.assign(element("button", sign), { type: "button", title, ariaLabel: title, onclick }));

  container.addEventListener("keydown", (event) => {
    const keys = {
      ArrowLeft: [-80, 0, 1], ArrowRight: [80, 0, 1], ArrowUp: [0, -80, 1], ArrowDown: [0, 80, 1],
      "+": [0, 0, 2], "=": [0, 0, 2], "-": [0, 0, 0.5],
    };
    if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    step(...keys[event.key]);
  });
  canvas.addEventListener("wheel", (event) => {
    if (!container.contains(document.activeElement)) return;
    event.preventDefault();
    move(pixelOf(atlas, event), pixelOf(atlas, event), 2 ** -Math.max(-1, Math.min(1, event.deltaY / 200)));
  }, { passive: false });
  canvas.addEventListener("dblclick", (event) => move(pixelOf(atlas, event), pixelOf(atlas, event), 2));

  canvas.addEventListener("touchmove", (event) => {
    if (event.cancelable && (event.touches.length > 1 || !atlas.isHome)) event.preventDefault();
  }, { passive: false });
  canvas.addEventListener("pointerdown", (event) => {
    fingers.set(event.pointerId, pixelOf(atlas, event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return;
    const grip = () => {
      const [a, b = a] = fingers.values();
      return [middleOf([...a, ...b]), Math.hypot(a[0] - b[0], a[1] - b[1]) || 1];
    };
    const [from, before] = grip();
    fingers.set(event.pointerId, pixelOf(atlas, event));
    const [to, after] = grip();
    if (fingers.size > 1 || !atlas.isHome) move(from, to, after / before);
  });
  for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, ({ pointerId }) => fingers.delete(pointerId));
}
