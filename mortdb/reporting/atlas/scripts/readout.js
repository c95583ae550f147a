// Reads out the part of a chart that the pointer, a finger or the arrow keys have reached.
// A spot is such a part: {node, say() -> [heading, ...lines], href}.

const READOUT_GAP = 14; // pixels between the pointer and the readout

/** Give `plot` a readout. `follow` takes the spots of each new drawing. */
function readoutOf(plot) {
  const node = element("div", { class: "readout", role: "status" });
  let spots = [];
  let current = null;
  let wasCurrent = false;

  const point = (spot, at) => {
    if (spot !== current) {
      current?.node.classList.remove("current");
      spot?.node.classList.add("current");
      current = spot;
      const lines = spot?.say().filter(Boolean) ?? [];
      fill(
        node,
        lines.map((line) => element("div", {}, line)),
      );
      plot.classList.toggle("linked", Boolean(spot?.href));
    }
    if (!spot) return;
    const [frame, own] = [plot, spot.node].map((each) => each.getBoundingClientRect());
    const x = (at?.clientX ?? own.x + own.width / 2) - frame.x;
    const y = (at?.clientY ?? own.y + own.height / 2) - frame.y;
    const [width, height] = [node.offsetWidth + READOUT_GAP, node.offsetHeight + READOUT_GAP];
    const left = x + width <= frame.width ? x + READOUT_GAP : Math.max(x - width, 0);
    const top = y >= height ? y - height : y + READOUT_GAP;
    node.style.translate = `${Math.round(left)}px ${Math.round(top)}px`;
  };
  // A finger's events all go to where it came down, so their target will not do.
  const spotAt = (event) => {
    const under = document.elementFromPoint(event.clientX, event.clientY);
    return spots.find((spot) => spot.node.contains(under)) ?? null;
  };
  const open = () => current?.href && location.assign(current.href);
  const listeners = {
    pointermove: (event) => point(spotAt(event), event),
    pointerdown: (event) => {
      wasCurrent = current === spotAt(event);
      point(spotAt(event), event);
    },
    // A finger cannot hover, so its first tap reads a spot out, and its second follows the link.
    click: () => wasCurrent && open(),
    pointerleave: (event) => event.pointerType === "mouse" && point(null),
    pointercancel: () => point(null),
    blur: () => point(null),
    keydown: (event) => {
      if (event.target !== plot || event.altKey || event.ctrlKey || event.metaKey) return;
      if (event.key === "Enter") open();
      if (event.key === "Escape") point(null);
      const [place, last] = [spots.indexOf(current), spots.length - 1];
      const back = current ? place - 1 : last;
      const moves = { ArrowRight: place + 1, ArrowDown: place + 1, ArrowLeft: back, ArrowUp: back };
      const next = spots[clamp({ ...moves, Home: 0, End: last }[event.key], 0, last)];
      if (!next) return;
      event.preventDefault();
      next.node.scrollIntoView({ block: "nearest" });
      point(next);
    },
  };
  for (const [name, listener] of Object.entries(listeners)) plot.addEventListener(name, listener);
  const follow = (drawn) => {
    point(null);
    spots = drawn;
  };
  return { node, follow };
}

/** A line of a readout that gives one series' value. */
function readoutLine({ name, colour }, value, after) {
  return [
    colour && element("i", { style: { background: colour } }),
    name && `${name}: `,
    element("b", {}, value),
    after,
  ];
}
