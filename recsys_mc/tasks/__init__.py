"""What a fitted model is asked, and how its answer is scored."""
