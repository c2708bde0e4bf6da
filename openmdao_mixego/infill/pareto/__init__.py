"""The search with several objectives: which run adds most to the front."""
