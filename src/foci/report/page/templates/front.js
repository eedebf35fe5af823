/* The curves of the front page. */

const { curves } = JSON.parse(document.querySelector("#data").textContent);
document.querySelectorAll(".curve").forEach((box, at) => seriesCharts(box, curves[at], 170));
unfoldForPrint();
