/* The shapes and points that every map of the page shares. A box is [left, top, right, bottom]. */

const EMPTY = [Infinity, Infinity, -Infinity, -Infinity];
const union = (a, b) => [Math.min(a[0], b[0]), Math.min(a[1], b[1]), Math.max(a[2], b[2]), Math.max(a[3], b[3])];
const overlap = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
const boxAround = ([x, y], across, down = across) => [x - across, y - down, x + across, y + down];
const boxOf = ([a, b]) => union(boxAround(a, 0), boxAround(b, 0));
const middleOf = (box) => [(box[0] + box[2]) / 2, (box[1] + box[3]) / 2];

/* Rings, written as steps from vertex to vertex, as a path and a box for each owner. */
function decodeRings({ steps, sizes, owners }) {
  const shapes = new Map();
  let x = 0, y = 0, at = 0;
  sizes.forEach((size, ring) => {
    if (!shapes.has(owners[ring])) shapes.set(owners[ring], { path: new Path2D(), box: EMPTY });
    const owned = shapes.get(owners[ring]);
    for (let vertex = 0; vertex < size; vertex++) {
      x += steps[at++];
      y += steps[at++];
      owned.path[vertex ? "lineTo" : "moveTo"](x, y);
      owned.box = union(owned.box, [x, y, x, y]);
    }
  });
  return shapes;
}

class Terrain {
  constructor({ labels, names, landmarks, points, rings, land, corners, ruler, insets }) {
    Object.assign(this, { labels, names, landmarks, ruler });
    this.shapes = decodeRings(rings);
    this.land = decodeRings(land).get(0)?.path;
    this.home = boxOf(corners);
    this.side = Math.max(this.home[2], this.home[3]);
    this.insets = insets.map(({ title, corners }) => ({ title, box: boxOf(corners) }));
    this.points = labels.map((_, place) => [points[2 * place], points[2 * place + 1]]);
    this.boxes = this.points.map((point, place) => this.shapes.get(place)?.box ?? boxAround(point, 0));
    this.dots = positions(labels).filter((place) => this.isDot(place));
  }

  isDot(place) {
    return !this.shapes.has(place);
  }

  /* Locations with their surroundings, which on a small map are all of it. */
  around(members) {
    if (this.labels.length < 150) return this.home;
    const box = members.map((place) => this.boxes[place]).reduce(union);
    return union(box, boxAround(middleOf(box), this.side * 2.6 / Math.sqrt(this.labels.length)));
  }

  /* The length of one step of the grid at a point; none inside an inset, which is not to scale. */
  stepAt(point) {
    const { step, north, degrees } = this.ruler;
    if (this.insets.some(({ box }) => overlap(box, boxAround(point, 0)))) return null;
    return degrees ? step * Math.cos((north + point[1] * degrees) * Math.PI / 180) : step;
  }
}
