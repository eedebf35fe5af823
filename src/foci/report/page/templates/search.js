/* Finding a location by its name or id, whatever the case, accents, punctuation and order of words. */

const LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i" };
const SHORT = { saint: "st", sankt: "st", sainte: "ste", fort: "ft", mount: "mt" };

/* "München", "Muenchen" and "munchen" give the same word. */
function wordsOf(text) {
  return text.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f'’]/g, "")
    .replace(/[ßæœøłđı]/g, (letter) => LETTERS[letter]).replace(/([aou])e/g, "$1")
    .split(/[^\p{L}\p{M}\p{N}]+/u).filter(Boolean).map((word) => (Object.hasOwn(SHORT, word) ? SHORT[word] : word));
}

/* Gives a function from a text to the places that match it, the best first. */
function finderOf(labels) {
  let places, known;

  function prepare() {
    places = labels.map((label, place) => {
      const [, id, name = id] = label.match(/^(.*?)(?: \((.*)\))?$/su);
      const whole = [id, name, name.split(",")[0]].map((part) => wordsOf(part).join(" "));
      const [main] = whole[2].split(" ").sort((a, b) => b.length - a.length);
      return { place, whole, main, words: wordsOf(label) };
    });
    known = new Set(places.flatMap(({ words }) => words));
  }

  /* 0 for its whole id or name, 1 for whole words, 2 for their beginnings, 3 for any part, else -1. */
  function distance({ whole, words }, wanted) {
    const tests = [
      () => whole.includes(wanted.join(" ")),
      () => wanted.every((word) => words.includes(word)),
      () => wanted.every((part) => words.some((word) => word.startsWith(part))),
      () => words.join("").includes(wanted.join("")),
    ];
    return tests.findIndex((test) => test());
  }

  function matching(wanted, farthest) {
    return places.map((one) => ({ ...one, far: wanted.length ? distance(one, wanted) : -1 }))
      .filter(({ far }) => far >= 0 && far <= farthest)
      .sort((a, b) => a.far - b.far).map(({ place }) => place);
  }

  return (text) => {
    if (!places) prepare();
    const wanted = wordsOf(text), found = matching(wanted, 3);
    if (found.length) return found;
    // The names may leave out a word such as "County". The rest must then hold a name's main word.
    const others = wanted.map((_, left) => wanted.filter((word, at) => at !== left && known.has(word)));
    const near = others.map((words) => matching(words, 1).filter((place) => words.includes(places[place].main)))
      .filter((some) => some.length).sort((a, b) => a.length - b.length);
    return near[0] ?? [];
  };
}
