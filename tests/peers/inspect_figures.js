// For every figure: its area, its marks, and the labels that overlap another or leave the picture.
document.querySelectorAll('details').forEach(details => details.open = true);
[...document.querySelectorAll('svg')].map(svg => {
  const frame = svg.getBoundingClientRect();
  const labels = [...svg.querySelectorAll('text')].filter(text => text.textContent)
    .map(text => ({words: text.textContent, box: text.getBoundingClientRect(), slanted: /-45/.test(text.getAttribute('transform'))}));
  const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom - 2 && b.top < a.bottom - 2;
  const leaves = box => box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
  return {
    area: frame.width * frame.height,
    marks: [...svg.querySelectorAll('path, circle')].filter(mark => mark.getBBox().width > 0).length,
    clashes: labels.filter(a => leaves(a.box) || labels.some(b => a !== b && !(a.slanted && b.slanted) && meet(a.box, b.box))).map(a => a.words),
  };
});
