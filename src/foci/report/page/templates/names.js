/* The words on a map: badges, a scale, and the names that stand in for a base map.
   They are placed in percent, so that they keep their places when print resizes the map. */

function writeWords(atlas) {
  const ROOM_PER_NAME = 22000, ROOM_PER_PIN = 9000, MOST_TRIED = 300, MOST_NAMED = 24;
  const { terrain, size, radius } = atlas, taken = [];
  const put = (node, [x, y]) => {
    Object.assign(node.style, { left: `${100 * x / size[0]}%`, top: `${100 * y / size[1]}%` });
    atlas.words.append(node);
  };

  function scale() {
    const step = terrain.stepAt(atlas.centre);
    if (!step) return;
    const distance = roundUp(step * size[0] / 12 / atlas.zoom), pixels = distance / step * atlas.zoom;
    const bar = element("span", `${distance.toLocaleString("en-US")} ${terrain.ruler.degrees ? "km" : "units"}`, "scale");
    bar.style.width = `${100 * pixels / size[0]}%`;
    atlas.words.append(bar);
    taken.push([size[0] - pixels - 12, size[1] - 26, ...size]);
  }

  const isFree = (box) => Math.min(...box) >= 0 && box[2] <= size[0] && box[3] <= size[1] && !taken.some((other) => overlap(box, other));

  /* Draw a line to the nearest free spot, and give that spot. It crosses only if it may and must. */
  function lead(start, gap, half, mayCross, halfHeight = 7, lengths = 5) {
    const side = (part) => Math.max(-1, Math.min(1, 3 * part));
    const ways = [12, 24, 38, 54, 74].slice(0, lengths).flatMap((length) => Array.from({ length: 16 }, (_, turn) => {
      const angle = turn * Math.PI / 8, [x, y] = [Math.cos(angle), Math.sin(angle)];
      const at = (far) => [start[0] + x * far, start[1] + y * far], tip = at(gap + length), boxes = [];
      for (let far = gap / Math.max(Math.abs(x), Math.abs(y)) + 2; far < gap + length; far += 5) boxes.push(boxAround(at(far), 1));
      return { angle, length, boxes, from: at(gap), spot: [tip[0] + half * side(x), tip[1] + halfHeight * side(y)] };
    })).filter(({ spot }) => isFree(boxAround(spot, half, halfHeight)));
    const way = ways.find(({ boxes }) => boxes.every(isFree)) ?? (mayCross && ways[0]);
    if (!way) return null;
    const line = element("span", "", "leader");
    Object.assign(line.style, { width: `${100 * way.length / size[0]}%`, rotate: `${way.angle}rad` });
    put(line, way.from);
    taken.push(...way.boxes);
    return way.spot;
  }

  /* On an area or beside a dot, or else, if it is bold, at the end of a line. */
  function name(place, bold, needed = false) {
    const text = terrain.names[place], [x, y] = atlas.toPixel(terrain.points[place]);
    const half = (bold ? 3.4 : 3) * text.length + 3, gap = 1.4 * radius + 1, apart = bold ? 0 : 8;
    const beside = [[x, y + gap + 7], [x + half + gap, y], [x - half - gap, y], [x, y - gap - 7]];
    const isDot = terrain.isDot(place), near = isDot ? beside : [[x, y], ...(bold ? beside : [])];
    const spot = near.find((middle) => isFree(boxAround(middle, half + apart, 7 + apart))) ?? (bold && lead([x, y], isDot ? gap : 0, half, needed));
    if (!spot) return false;
    taken.push(boxAround(spot, half, 7));
    put(element("span", text, bold ? "name member" : "name"), spot);
    return true;
  }

  scale();
  for (const { title, box } of terrain.insets) {
    const [x, y] = atlas.toPixel([box[0], box[3]]);
    put(element("span", title, "inset"), [x, y]);
    taken.push([x, y - 16, x + 8 + 6 * title.length, y]);
  }

  /* Above its mark, or else at the end of a line. A pin that has no room waits for a closer view. */
  function pin({ members, dots, top, bold, badge, choose }) {
    const [x, y] = atlas.toPixel(top), gap = dots[0] === members[0] ? 1.4 * radius : 0;
    if (!overlap(boxAround([x, y], 0), [0, 0, ...size])) return;
    const above = [x, Math.max(y - 14 - gap, 12)];
    const spot = isFree(boxAround(above, 11)) ? above : lead([x, y], gap, 11, false, 11, 2);
    crowded ||= !spot;
    if (!spot) return;
    put(Object.assign(element("span", badge, bold ? "pin badge bold" : "pin badge"), { onclick: choose }), spot);
    pins.push(spot);
    taken.push(boxAround(spot, 12));
  }

  const pins = [], badged = atlas.marks.filter((mark) => mark.badge), most = size[0] * size[1] / ROOM_PER_PIN;
  let crowded = false;
  if (badged.length || atlas.container.querySelector(".controls")) taken.push([0, 0, 40, 102]); // the buttons that zoom
  for (const mark of [...badged.filter((mark) => mark.selected), ...badged.filter((mark) => !mark.selected)]) {
    if (pins.length < most && (mark.bold || mark.selected || !crowded)) pin(mark);
  }
  taken.push(...pins.map((spot) => boxAround(spot, 21, 12))); // lest a pin read as part of a name
  const strongestFirst = [...atlas.marks.filter((mark) => mark.selected), ...atlas.marks.filter((mark) => mark.bold)];
  const share = ({ members, selected }) => (atlas.isHome && !selected && strongestFirst.length > 3 ? 1 : members.length > MOST_NAMED ? MOST_NAMED / 3 : MOST_NAMED);
  const members = new Set(strongestFirst.flatMap((mark) => mark.members.slice(0, share(mark))));
  const named = atlas.visible.length < 1000 ? [...members].filter((place) => atlas.visible.includes(place)).slice(0, 60) : [];
  for (const place of named) if (terrain.isDot(place)) taken.push(boxAround(atlas.toPixel(terrain.points[place]), 1.4 * radius));
  for (const place of named) name(place, true, place === named[0]);
  let left = atlas.visible.length < 60 && !(atlas.isHome && terrain.dots.length) ? 60 : Math.ceil(size[0] * size[1] / ROOM_PER_NAME);
  for (const place of atlas.visible.slice(0, MOST_TRIED)) if (left && !members.has(place)) left -= name(place, false);
}
