"""One reader for each format. Each gives rows of cells, and judges none of them."""
