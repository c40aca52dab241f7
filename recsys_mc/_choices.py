"""Names that the command line and the library share. `--help` reads them: import nothing here."""

PAPER_SOLVERS = ("incremental-optspace", "fpca", "admira")
DEFAULT_SOLVERS = ("biases", *PAPER_SOLVERS, "bayes")
FORMATS = ("text", "markdown", "csv", "latex", "json")
