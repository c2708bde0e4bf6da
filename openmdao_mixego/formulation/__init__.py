"""What is asked and what was found: variables, the space, responses, and the history."""
