"""The search for a front by gradients: descents to its ends, and into its gaps."""
