"""Speed and memory, each beside its peer or its smaller case in the same run."""
