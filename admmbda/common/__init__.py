"""Small pieces that the rest of the package shares, and that know nothing of it."""
