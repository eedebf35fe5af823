/* Paper cannot be unfolded, so whatever is folded opens for print, and closes again afterwards. */

function unfoldForPrint(opened = () => {}) {
  const folded = [];
  const open = () => {
    for (const part of document.querySelectorAll("details:not([open], .screen)")) {
      part.open = true;
      folded.push(part);
      opened(part);
    }
  };
  const close = () => folded.splice(0).forEach((part) => (part.open = false));
  addEventListener("beforeprint", open);
  addEventListener("afterprint", close);
  matchMedia("print").addEventListener("change", ({ matches }) => (matches ? open() : close()));
}
