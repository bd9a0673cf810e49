// What is on show, and its address after the "#", so that Back, a reload and a link all keep it.

/**
 * The group in detail, the stretch of it in cM, and a marker to point out; the individual; the
 * groups of the heat map, and its zoom as the first and last marker across and down.
 */
let shown = null;

/** The parts of `shown` that each view depends on. */
const VIEWS = [
  [["group", "stretch", "marker"], drawGroup],
  [["individual"], drawHaplotypes],
  [["linked", "zoom"], drawLinkage],
];

function show(next) {
  const before = shown;
  const [start, end] = [groupStart(next.group), groupEnd(next.group)];
  const stretch = next.stretch?.map((cm) => clamp(Number(cm.toFixed(2)), start, end));
  shown = { ...next, stretch: stretch?.[0] < stretch?.[1] ? stretch : null, linked: [...new Set(next.linked)] };
  for (const [keys, draw] of VIEWS) {
    if (!before || keys.some((key) => String(before[key]) !== String(shown[key]))) draw();
  }
}

function addressOf(section) {
  const { group, stretch, marker, individual, linked, zoom } = shown;
  const parts = [
    ["at", section],
    ["group", data.groups[group]],
    ["cm", stretch?.join("_")],
    ["marker", data.markers.name[marker]],
    ["individual", data.individuals.individual[individual]],
    ...linked.map((g) => ["linked", data.groups[g]]),
    ["zoom", zoom?.join("_")],
  ];
  return `#${new URLSearchParams(parts.filter(([, value]) => value !== undefined))}`;
}

/** Change what is on show, as a step that Back undoes, and scroll to a `section` if one is given. */
function go(changes, section) {
  show({ ...shown, ...changes });
  const [keys] = VIEWS.find(([keys]) => keys.some((key) => key in changes));
  history.pushState(null, "", addressOf(section ?? (keys.includes("zoom") ? "linkage" : "group")));
  if (section) byId(section).scrollIntoView();
}

/** Names that the map does not have are ignored. */
function followAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  const section = parts.get("at") ?? location.hash.slice(1);
  if (shown && location.hash && !location.hash.includes("=")) {
    // A link to a section leaves the views as they are.
    history.replaceState(null, "", addressOf(section));
  } else {
    const rowIn = (names, name) => (names.includes(name) ? names.indexOf(name) : null);
    const numbers = (key, count) => {
      const values = parts.get(key)?.split("_").map(Number);
      return values?.length === count && values.every(Number.isFinite) ? values : null;
    };
    const marker = rowIn(data.markers.name, parts.get("marker"));
    show({
      group: marker === null ? (rowIn(data.groups, parts.get("group")) ?? 0) : groupOf(marker),
      stretch: numbers("cm", 2),
      marker,
      individual: rowIn(data.individuals.individual, parts.get("individual")),
      linked: parts.getAll("linked").map((name) => rowIn(data.groups, name)).filter((g) => g !== null),
      zoom: numbers("zoom", 4),
    });
  }
  const implied = parts.has("individual") ? "individuals" : parts.has("linked") ? "linkage" : "group";
  if (location.hash) (byId(section) ?? byId(implied)).scrollIntoView();
}

const visitGroup = (group, stretch = null, marker = null) => go({ group, stretch, marker }, "group");
const visitMarker = (row) => visitGroup(groupOf(row), [data.markers.cm[row] - 10, data.markers.cm[row] + 10], row);
const visitIndividual = (individual) => go({ individual }, "individuals");
