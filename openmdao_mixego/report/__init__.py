"""What a study found, told to people: a summary, plots and a page."""
