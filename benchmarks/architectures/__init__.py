"""Problems with conditions and rules: ours with and without them declared, beside two peers."""
