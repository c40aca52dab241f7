"""From a fitted model to its answers: checking arguments, making lists, folding users in."""
