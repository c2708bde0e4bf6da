"""dymos's own examples, with only the driver changed."""
