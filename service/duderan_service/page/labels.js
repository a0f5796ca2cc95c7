// Short labels for ids, which still tell them apart.

// A label of at most `length` characters for each id. All are cut alike, at the first place that keeps them distinct.
export function shortLabels(ids, length) {
  const whole = ids.map((id) => [...String(id)]);
  const long = whole.filter((characters) => characters.length > length);
  const differsAt = sharedLength(long);
  const ends = (head, tail) => (id) => [...id.slice(0, head), "…", ...id.slice(id.length - tail)];
  const third = Math.floor(length / 3);
  const cuts = [
    ends(third, length - third - 1),
    ends(length - 1, 0),
    ends(0, length - 1),
    (id) => ["…", ...id.slice(Math.max(differsAt - third, 0)).slice(0, length - 2), "…"],
    (id, index) => [...id.slice(0, length - `…#${index + 1}`.length), `…#${index + 1}`],
  ];
  let labels;
  for (const cut of cuts) {
    labels = whole.map((id, index) => (id.length > length ? cut(id, index) : id).join(""));
    if (new Set(labels).size === ids.length) break;
  }
  return new Map(ids.map((id, index) => [id, labels[index]]));
}

export const labelsOf = (nodes, length) => shortLabels(nodes.map(({ id }) => id), length);

function sharedLength([first = [], ...others]) {
  const index = first.findIndex((character, at) => others.some((other) => other[at] !== character));
  return index < 0 ? first.length : index;
}
