"""From runs to findings: pooled rows, intervals, paired tests and breakdowns."""
