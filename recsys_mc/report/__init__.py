"""Tables, plots and the page, all from summaries. Only the last two load matplotlib."""
