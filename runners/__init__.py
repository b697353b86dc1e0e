"""The experiments: sweeps over problems, methods and seeds, and their reports."""
