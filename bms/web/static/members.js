// A bank's packs, each as a bar that leads to its own tab.

import { byId, list, make, setBar, write } from "./dom.js";
import { SIGMAS, amount, doubted, joined } from "./words.js";

function blankPack() {
  const bar = make("div", { class: "gauge" }, make("i", { class: "fill" }), make("i", { class: "band" }));
  return make("a", {}, make("strong"), bar, make("span"));
}

export function showMembers({ state: { packs } }) {
  byId("members").parentElement.hidden = !packs.length;
  list(byId("members"), packs, blankPack, (link, pack) => {
    const [name, bar, figures] = link.children;
    link.setAttribute("href", `#${pack.pack}`);
    link.classList.toggle("missing", pack.missing);
    write(name, pack.pack);
    setBar(bar, pack.missing ? null : pack.soc / 100, (SIGMAS * pack.soc_std) / 100);
    const charge = pack.missing ? "Missing, and not counted" : doubted(pack.soc, pack.soc_std, 0, "%");
    write(figures, joined(charge, pack.current !== null && amount(pack.current, "A")));
  });
}
