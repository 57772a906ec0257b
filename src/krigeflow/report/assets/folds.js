// A closed chapter opens when a link leads to it, and for print.
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", () => document.querySelector(`${link.hash} > .chapter`)?.setAttribute("open", ""));
}
let opened = [];
addEventListener("beforeprint", () => {
  opened = [...document.querySelectorAll(".chapter:not([open]), .printed:not([open])")];
  for (const fold of opened) fold.open = true;
});
addEventListener("afterprint", () => {
  for (const fold of opened) fold.open = false;
});
