"""The search policy: proposers bid for the next run, and one arbiter chooses among them."""
