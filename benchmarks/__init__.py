"""Benchmarks: `python -m benchmarks`. Each section is a module with `run(seeds)`."""
