"""The upper level: evaluating validation error and its gradient, and the stages of the search."""
