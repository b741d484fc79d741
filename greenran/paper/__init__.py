"""The paper's experiments, rerun with every method and shown beside its numbers."""
