// The theme's search, made to work from a folder and on the words of a command line.
// The hooks put the source of the theme's search worker above this, as SEARCH_WORKER.

window.Worker = class extends Worker {
  // A page that was opened as a file may not start a worker from another file.
  constructor() {
    super(URL.createObjectURL(new Blob([SEARCH_WORKER], { type: "text/javascript" })));
  }

  // To the search engine, - and : are operators, and "--by" would mean "without by".
  postMessage({ type, data }) {
    if (typeof data === "string") {
      const words = data.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];
      const kept = words.filter(word => words.length === 1 || !COMMON_WORDS.has(word));
      // A whole word counts for more than one that only starts so, as evaluate_off_policy does.
      data = kept.map(word => `${word}^9 ${word}`).join(" ");
    }
    super.postMessage({ type, data });
  }
};

// The engine's own list is far longer, and holds words that matter here, such as "own" and "where".
const COMMON_WORDS = new Set("a an and can do how i in is it my of on the to what with".split(" "));
