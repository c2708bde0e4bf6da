"""What the user is shown: progress, the summary, the plots and the page."""
