"""Data for the experiments: the paper's problems, and users' own files."""
