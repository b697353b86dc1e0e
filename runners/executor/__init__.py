"""The only package that knows Ray. Every worker imports this file, so it imports nothing."""
