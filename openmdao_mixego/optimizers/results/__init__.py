"""What a study has found, read from its history: active limits, multipliers, the trade table."""
