"""What the sampled routes share: when to stop, how large the error is, and when to refuse."""
